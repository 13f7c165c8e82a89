"""The values of a solution's terms and their standard deviations, as a Network holds them."""

import numpy as np

from rangefix._network import Floats
from rangefix._solver.calibration.hypothesis import Hypothesis
from rangefix._solver.least_squares.covariance import Covariance
from rangefix._solver.least_squares.solution import Solution
from rangefix._solver.model import Model
from rangefix._solver.terms import TERMS, network_terms


def fitted_terms(
    solution: Solution[Model], covariance: Covariance | None, hypothesis: Hypothesis
) -> tuple[dict[str, Floats], dict[str, Floats]]:
    """With all the terms of each correction, also one that was held. Without `covariance` there are no sigmas."""
    model, corrections, values, sigmas = solution.problem, hypothesis.corrections, {}, {}
    for term in (term for correction in corrections for term in correction.spreads if term in model.unknowns):
        is_free = model.unknowns[term].is_free
        values[term] = (
            np.where(is_free, solution.values[term], np.nan) if TERMS[term].is_per_node else solution.values[term]
        )
        if covariance and is_free.any():
            sigmas[term] = np.sqrt(covariance.blocks_of(term)[:, 0])
    for correction in corrections if covariance else ():
        for term in correction.spreads.keys() & sigmas.keys():
            if covariance and TERMS[term].is_per_node:
                partners = [own for need in correction.needs for own in need.spreads if own in sigmas]
                sigmas |= _about_the_mean(model, covariance, term, sigmas[term], partners)
    for term, (value, sigma) in hypothesis.integrated.items():
        values[term], sigmas[term] = np.where(sigma > 0, value, np.nan), sigma
    return network_terms(values, sigmas, model.nodes)


def _about_the_mean(
    model: Model, covariance: Covariance, term: str, sigmas: Floats, partners: list[str]
) -> dict[str, Floats]:
    """The sigmas of a term for each node about its mean, and those of the shared `partners` with that mean added.

    Only that sum shows in the readings. A later request takes sigmas as independent, and would overstate it otherwise.
    """
    variables = model.variable_numbers[term][model.unknowns[term].is_free]
    if len(variables) < 2:
        return {}
    mean = np.zeros(len(covariance.curvatures))
    mean[variables] = 1 / len(variables)
    with_mean = covariance.solve(mean)
    variances = sigmas**2 - 2 * model.part_of(term, with_mean) + mean @ with_mean
    found = {term: np.sqrt(variances.clip(0))}
    for partner in partners:
        total = mean * model.unknowns[term].is_free[model.ends].sum() / len(model.ends)
        total[model.variable_numbers[partner].item()] = 1
        found[partner] = np.full((1, 1), np.sqrt(max(total @ covariance.solve(total), 0)))
    return found
