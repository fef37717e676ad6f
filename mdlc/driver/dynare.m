function dynare(file, varargin)
% DYNARE  Run a model file with mdlc, and leave its results where Dynare would.
%
%   dynare model
%   dynare model.mod noclearall nograph -Dcountries=3
%
% M_, oo_ and options_ become global variables of the caller. The file reads the variables of the base workspace, and
% those that it sets go there. Tables, figures and NAME_results.mat are saved in the current folder.
%
% mdlc must be on the system's PATH, or named by setenv('MDLC', '/path/to/mdlc').

  if nargin == 0
    error('mdlc:usage', 'Give a model file, as in: dynare model');
  end
  [~, name, ending] = fileparts(file);
  if isempty(ending) && ~exist([file '.mod'], 'file') && exist([file '.dyn'], 'file')
    file = [file '.dyn'];
  elseif isempty(ending)
    file = [file '.mod'];
  end
  [flags, keeps_globals] = read_options(varargin);
  if ~keeps_globals
    evalin('base', 'clear -global');
  end

  given = [tempname() '.mat'];
  left = fullfile('.', [name '_mdlc_variables.mat']);
  cleanup = onCleanup(@() remove_files({given, left}));
  remove_files({left});
  save_base_workspace(given);
  words = [{program(), 'run', '--out', '.', '--workspace', given}, flags, {'--', file}];
  status = system(strjoin(cellfun(@quoted, words, 'UniformOutput', false), ' '));

  % No result of an earlier run may pass for one of this run.
  for place = {'base', 'caller'}
    evalin(place{1}, 'clear -global M_ oo_ options_');
    evalin(place{1}, 'clear M_ oo_ options_');
  end
  evalin('base', 'global M_ oo_ options_');
  evalin('caller', 'global M_ oo_ options_');
  if exist(left, 'file')
    fill_base_workspace(load(left));
  end
  if status ~= 0
    error('mdlc:failed', 'mdlc ended with status %d on %s; its message is above.', status, file);
  end
end

function [flags, keeps_globals] = read_options(options)
  changes_nothing = {'onlyclearglobals', 'nolog', 'console', 'nointeractive', 'nowarn', 'fast', 'notmpterms', ...
                     'nopreprocessoroutput', 'nopathchange', 'noemptylinemacro', 'minimal_workspace', 'warn_uninit'};
  flags = {};
  keeps_globals = false;
  for k = 1:numel(options)
    option = options{k};
    if strcmp(option, 'noclearall')
      keeps_globals = true;
    elseif any(strcmp(option, {'nograph', 'nostrict'}))
      flags = [flags, {['--' option]}];
    elseif any(strncmp(option, {'-D', '-I'}, 2))
      flags = [flags, {option(1:2), option(3:end)}];
    elseif ~any(strcmp(option, changes_nothing))
      error('mdlc:option', 'mdlc does not have the option ''%s''.', option);
    end
  end
end

function save_base_workspace(path)
% Functions and objects stay behind: a line of the file that needs one is refused by name.
  variables = struct('mdlc_unknown_', {{}});
  for name = reshape(evalin('base', 'who'), 1, [])
    value = without_odd_fields(evalin('base', name{1}));
    if is_plain(value)
      variables.(name{1}) = value;
    else
      variables.mdlc_unknown_{end + 1} = name{1};
    end
  end
  variables = rmfield(variables, intersect(fieldnames(variables), {'M_', 'oo_', 'options_', 'ans'}));
  save('-v7', path, '-struct', 'variables');
end

function value = without_odd_fields(value)
  if isstruct(value) && isscalar(value)
    value = structfun(@without_odd_fields, value, 'UniformOutput', false);
    names = fieldnames(value);
    value = rmfield(value, names(~structfun(@is_plain, value)));
  end
end

function answer = is_plain(value)
  if isstruct(value)
    value = struct2cell(value);
  end
  if iscell(value)
    answer = all(cellfun(@is_plain, value(:)));
  else
    answer = isnumeric(value) || islogical(value) || ischar(value);
  end
end

function fill_base_workspace(variables)
% What the file set to a value that mdlc could not compute is cleared, so that no old value stays in its place.
  for name = reshape(variables.mdlc_unknown_, 1, [])
    if evalin('base', ['exist(''' name{1} ''', ''var'')'])
      warning('mdlc:cleared', 'mdlc could not compute the new value of %s, so it is cleared.', name{1});
      evalin('base', ['clear ' name{1}]);
    end
  end
  variables = rmfield(variables, 'mdlc_unknown_');
  for name = reshape(fieldnames(variables), 1, [])
    assignin('base', name{1}, variables.(name{1}));
  end
end

function remove_files(paths)
  for path = paths
    if exist(path{1}, 'file')
      delete(path{1});
    end
  end
end

function path = program()
  path = getenv('MDLC');
  if isempty(path)
    path = 'mdlc';
  end
end

function text = quoted(word)
  if ispc()
    text = ['"' strrep(word, '"', '\"') '"'];
  else
    text = ['''' strrep(word, '''', '''\''''') ''''];
  end
end
