"""The equations of an uncoupled stage as a global solver takes them. `uncoupled.py` has the model itself."""

from collections.abc import Sequence
from math import inf, log
from typing import Any, NamedTuple

from membranes.equations import Algebra, Expression, Stated, named, setting
from membranes.nanofiltration.stage import LMH, MAX_FILM_PECLET, UNKNOWN_DIFFUSIVITY, Stage, when_old


class Wall(NamedTuple):
    """The membrane itself. The sequences are by contaminant."""

    water_permeability: Expression  # L/(m2 h bar)
    most_permeability: float
    reflection: Sequence[Expression]
    passage: Sequence[Expression]  # permeate concentration over that at the wall


def slowness(stage: Stage) -> list[float]:
    """By contaminant: the Peclet number of 1 L/(m2 h) across 1 um."""
    return [
        1e-6 * LMH / (one.diffusivity_m2_s or UNKNOWN_DIFFUSIVITY) / stage._fluidity
        for one in stage.site.species
    ]


def stage_equations(
    stage: Stage, algebra: Algebra, flux: Expression, wall: Wall, *, plug_flow: bool
) -> Stated | None:
    """`None` where the film could become a cake, or where not even pure water could meet the pressures."""
    if not (life := stage.mildest_life(stage.flux.low)):
        return None
    films = [stage.film_thickness * each * stage.polarisation for each in slowness(stage)]
    least_driving_bar = stage.flux.low / float(life.old_water * wall.most_permeability)
    least_bar = max(least_driving_bar + stage.pressure_drop / 2, stage.pressure_drop)
    if max(films) * stage.flux.high > MAX_FILM_PECLET or least_bar > stage.max_pressure:
        return None
    feed, (permeate, reject), require = algebra.feed, algebra.outlets, algebra.require
    recovery, most_concentrating = setting(algebra, *stage.recovery), 1 / (1 - stage.recovery.high)
    require(permeate.flow == recovery * feed.flow)
    require(feed.flow == permeate.flow + reject.flow)

    mean_bar: Any = 0.0  # osmotic pressures across the membrane
    exit_bar: Any = 0.0
    for k, species in enumerate(stage.site.species):
        passage, drop = wall.passage[k], wall.reflection[k] * (1 - wall.passage[k])
        if films[k]:
            enrichment = algebra.variable(1.0, algebra.exp(films[k] * stage.flux.high))
            require(enrichment * (passage + (1 - passage) * algebra.exp(-films[k] * flux)) == 1)
            passage, drop = named(algebra, passage * enrichment, 0.0, 1.0), drop * enrichment
        if plug_flow:
            share = named(algebra, 1 - algebra.exp(passage * algebra.log(1 - recovery)), 0.0, 1.0)
            # Where nothing passes, the first equation is void and the exposure is that of the last.
            exposure = algebra.variable(stage.recovery.low, log(most_concentrating))
            require(exposure * passage == share)
            require(exposure >= -(1 - share) * algebra.log(1 - recovery))
            require(exposure <= -algebra.log(1 - recovery))
            mean, last = exposure / recovery, (1 - share) / (1 - recovery)
        else:
            share, mean, last = recovery * passage, 0.5 + 0.5 / (1 - recovery), 1 / (1 - recovery)
        if life.old_salt != 1.0:
            share = named(algebra, when_old(share, recovery, life.old_salt), 0.0, 1.0)
        require(permeate.loads[k] == share * feed.loads[k])
        require(feed.loads[k] == permeate.loads[k] + reject.loads[k])
        if species.molar_mass_g_mol:
            bar_per_g_l = 1e3 * stage._bar_per_mol_m3 * species.particles / species.molar_mass_g_mol
            mean_bar += bar_per_g_l * feed.concentrations[k] * drop * mean
            exit_bar += bar_per_g_l * feed.concentrations[k] * drop * last

    # A dry stage meets the greatest pressure with a feed of pure water, and is let off that at its exit.
    feed_bar, driving_bar = (
        algebra.variable(0.0, stage.max_pressure),
        algebra.variable(0.0, stage.max_pressure),
    )
    require(driving_bar * life.old_water * wall.water_permeability == flux)
    require(feed_bar == driving_bar + mean_bar + stage.pressure_drop / 2)
    require(permeate.flow * (feed_bar - stage.pressure_drop - exit_bar) >= 0)

    per_module = sum(stage.module_costs(stage.module_cost, life).values())
    modules = algebra.variable(
        0.0, algebra.most_cost / per_module if per_module else inf, counts_modules=True
    )
    require(stage.module_area * modules * flux == 1e3 * permeate.flow)
    cost = per_module * modules + stage.chemicals * stage.site.hours_per_year * feed.flow
    stated = Stated(cost, modules, feed_bar, feed_bar - stage.pressure_drop)
    return stage.stated_over_life(stated, algebra, life, flux, driving_bar, stage.module_area * modules)
