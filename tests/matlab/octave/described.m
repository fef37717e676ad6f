function text = described(x)
% A value's class, size and contents on one line, with numbers to nine digits.
  text = sprintf('%s%s', class(x), mat2str(size(x)));
  if isstruct(x)
    names = fieldnames(x);
    for k = 1:numel(x)
      for n = 1:numel(names)
        text = [text ' ' names{n} ':' described(x(k).(names{n}))];
      end
    end
  elseif iscell(x)
    for k = 1:numel(x)
      text = [text ' {' described(x{k}) '}'];
    end
  elseif ischar(x)
    text = [text ' <' strrep(reshape(x, 1, []), char(10), '\n') '>'];
  elseif ~isempty(x)
    x = double(x(:));
    if ~isreal(x)
      x = [real(x); imag(x)];
    end
    x(abs(x) < 1e-12) = 0;
    text = [text sprintf(' %.9g', x)];
  end
end
