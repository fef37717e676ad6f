// Ferrante and Gornemann (2022): heterogeneous households, and banks with dollar deposits
//
// Francesco Ferrante and Nils Gornemann, "Devaluations, Deposit Dollarization, and Household Heterogeneity",
// International Finance Discussion Paper 1336: the baseline. The responses of Figures 3 to 13 reproduce in sign and
// roughly in size; output falls 0.9%, not over 1%. Every experiment is a --set, or one of two switches:
// -D fixed_loan_spread=1 holds the spread on household loans; -D optimal_portfolio=1 solves for each saver's dollars.
// Capitalists' small loss from recurring shocks (Figure 15) needs a finer grid for two digits: --set n_savings=2000.

@#define loans = "L"
@#include "fg2022/economy.inc"
@#include "fg2022/bank_accounts.inc"
@#include "fg2022/leverage_constraint.inc"
@#include "fg2022/households.inc"
