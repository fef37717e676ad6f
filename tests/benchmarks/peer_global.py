"""sudden_stop and sovereign_default as an economist would write them in numba, each for its own equations."""

import numpy as np
from numba import njit


@njit
def marginal_utility(tradables, nontradables, sigma, omega, eta):
    inside = omega * tradables**-eta + (1 - omega) * nontradables**-eta
    return omega * inside ** ((sigma - 1) / eta - 1) / tradables ** (1 + eta)


@njit
def locate(value, grid):
    place = (value - grid[0]) / (grid[1] - grid[0])
    left = max(0, min(int(place), len(grid) - 2))
    return left, place - left


@njit
def wedge(spent, wealth, nontradables, expected, grid, tastes):
    left, share = locate(wealth - spent, grid)
    return (
        marginal_utility(spent, nontradables, *tastes) - expected[left] - share * (expected[left + 1] - expected[left])
    )


@njit
def most_spending(wealth, income, pledged, eta):
    """The least c at which c = wealth + income + pledged*c^(1 + eta), by Newton's method from zero."""
    spent = 0.0
    for _ in range(100):
        room = wealth + income + pledged * spent ** (1 + eta) - spent
        if room < 1e-13 or spent >= 1.5:
            break
        spent += room / (1 - (1 + eta) * pledged * spent**eta)
    return min(spent, 1.5)


@njit
def sudden_stop(grid, tradables, nontradables, chain, beta, sigma, r, omega, eta, kappa):
    """Time iteration with the secant method. Gives mean bonds."""
    wealth, tastes = tradables[:, None] + (1 + r) * grid, (sigma, omega, eta)
    ceiling = np.empty_like(wealth)
    for z, k in np.ndindex(wealth.shape):
        pledged = kappa * (1 / omega - 1) / nontradables[z] ** eta
        ceiling[z, k] = most_spending(wealth[z, k], kappa * tradables[z], pledged, eta)
    policy, distance = np.minimum(ceiling, wealth - grid), np.inf
    while distance > 1e-8:
        expected = beta * (1 + r) * chain @ marginal_utility(policy, nontradables[:, None], *tastes)
        distance = 0.0
        for z, k in np.ndindex(wealth.shape):
            point = wealth[z, k], nontradables[z], expected[z], grid, tastes
            spent = ceiling[z, k]
            if wedge(spent, *point) < 0:
                spent, last = policy[z, k], policy[z, k] - 1e-4
                last_wedge = wedge(last, *point)
                while abs(spent - last) > 1e-10:
                    now = wedge(spent, *point)
                    spent, last, last_wedge = spent - now * (spent - last) / (now - last_wedge), spent, now
            distance = max(distance, abs(spent - policy[z, k]))
            policy[z, k] = spent
    bonds, mass, distance = wealth - policy, np.full(wealth.shape, 1 / wealth.size), np.inf
    while distance > 1e-10:
        moved = np.zeros_like(mass)
        for z, k in np.ndindex(mass.shape):
            left, share = locate(max(grid[0], min(bonds[z, k], grid[-1])), grid)
            moved[z, left] += mass[z, k] * (1 - share)
            moved[z, left + 1] += mass[z, k] * share
        moved = chain.T @ moved
        mass, distance = moved, np.abs(moved - mass).sum()
    return np.sum(mass * bonds)


@njit
def sovereign_default(grid, incomes, chain, beta, r, theta, most_output):
    """Value iteration that tries every choice, for a risk aversion of 2. Gives mean bonds."""
    shape, debtless = (len(incomes), len(grid)), np.argmin(np.abs(grid))
    value, repays, picks, autarky = np.zeros(shape), np.zeros(shape), np.zeros(shape, np.int64), np.zeros(shape[0])
    distance = np.inf
    while distance > 1e-8:
        onward, revenue = beta * chain @ value, -grid * (chain @ repays) / (1 + r)
        autarky = theta * onward[:, debtless] + (1 - theta) * beta * chain @ autarky - 1 / incomes.clip(0, most_output)
        distance = 0.0
        for z, k in np.ndindex(shape):
            top = -np.inf
            for pick in range(len(grid)):
                spent = incomes[z] + grid[k] + revenue[z, pick]
                if spent > 0 and onward[z, pick] - 1 / spent > top:
                    top, picks[z, k] = onward[z, pick] - 1 / spent, pick
            repays[z, k] = top >= autarky[z]
            distance = max(distance, abs(max(top, autarky[z]) - value[z, k]))
            value[z, k] = max(top, autarky[z])
    mass, excluded, distance = np.zeros(shape), np.full(shape[0], 1 / shape[0]), np.inf
    while distance > 1e-10:
        moved = np.zeros(shape)
        excluded = excluded + np.sum(mass * (1 - repays), axis=1)
        for z, k in np.ndindex(shape):
            moved[z, picks[z, k]] += mass[z, k] * repays[z, k]
        moved[:, debtless] += theta * excluded
        moved, excluded = chain.T @ moved, (1 - theta) * chain.T @ excluded
        mass, distance = moved, np.abs(moved - mass).sum()
    return np.sum(mass * repays * grid[picks.ravel()].reshape(shape))
