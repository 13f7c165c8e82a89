"""The `sta` and `dsta` methods: the paper's algorithm on the whole network, from one random state."""

from rangefix._solver.fit import Fit
from rangefix._solver.model.problem import clip, total_cost
from rangefix._solver.sta.landscape import new_landscape
from rangefix._solver.sta.loop import Walk, iterate_network, settings_from

_TRACE_ENTRIES = 250
_TERMS_BETWEEN_CHECKS = 5_000_000


def run_published(fit: Fit) -> None:
    options, problem, progress = fit.options, fit.problem, fit.progress
    settings, iterations = settings_from(options.dsta, dynamic=options.method == "dsta"), options.dsta.iterations
    sensors = fit.layout[: fit.setup.sensors]
    sensors[:] = fit.rng.uniform(-0.5, 0.5, sensors.shape)  # the box that the anchors span
    clip(problem.limits, fit.layout)
    state, value = sensors.flatten(), total_cost(problem, fit.layout)
    walk = Walk(state, value, state, value, settings.factor_max)
    landscape = new_landscape(problem, fit.layout, settings.search_enforcement)
    progress.record(options.method, fit.target.value(value), steps=0)

    terms = settings.search_enforcement * (len(problem.ends) + sensors.size ** (1 + settings.original_rotation))
    stride = -(-iterations // _TRACE_ENTRIES)
    batch, done, recorded = min(stride, _TERMS_BETWEEN_CHECKS // terms + 1), 0, 0
    while done < iterations and not progress.must_stop():
        count = min(batch, iterations - done)
        walk = iterate_network(landscape, settings, walk, count, fit.rng)
        done += count
        if done - recorded >= stride or done == iterations:
            progress.record(options.method, fit.target.value(walk.best_value), steps=done - recorded)
            recorded = done
    if done > recorded:
        progress.record(options.method, fit.target.value(walk.best_value), steps=done - recorded)
    sensors[:] = walk.best.reshape(sensors.shape)
