"""Reference values come from a separate solution of the stage equations of Saif (2008), in his units."""

import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from membranes import Feed, OptionError, Site
from membranes.reverse_osmosis.hollow_fibre import HollowFibre
from membranes.water.species import Species

pytestmark = pytest.mark.usefixtures("float64")

# module, feed kg/s, ppm, recovery, kg/s per module -> bar absolute, permeate ppm, reject ppm, $/year,
# and the room left in pressure (bar) and in flux (kg/m2/s)
# fmt: off
POINTS = [
    ("B-10", 13.0, [34800.0], 0.27, 0.235,
     68.4175272548, [394.43506956], [47525.345933], 80212.7659574,
     0.462472745236, 0.000413434210526),
    ("B-10", 9.5, [47700.0], 0.23, 0.21,
     68.4743435169, [688.82936868], [61742.297721], 65595.2380952,
     0.405656483132, 0.000313763157895),
    ("B-10", 19.29, [34800.0], 0.45, 0.27,
     109.378983121, [244.88230603], [63072.369022], 103594.444444,
     -40.4989831214, 0.000795342105263),
    ("B-10", 5.0, [0.0], 0.3, 0.25,
     47.1204156601, [0.0], [0.0], 29000.0,
     21.7595843399, 0.000489421052632),
    ("B-10", 13.0, [34800.0], 0.28, 0.227986729354,
     68.88, [395.16423063], [48179.658355], 82680.2509663,
     0.0, 0.000415975554074),
    ("B-9", 24.0, [15.5, 3.75], 0.54, 0.345,
     28.3356604186, [5.0756770228, 1.3807696495], [27.737248712, 6.5312704115], 79304.3478261,
     0.244339581399, 0.000757),
    ("B-9", 6.0, [26.0, 3.0], 0.15, 0.21,
     5.81747561334, [35.000149723, 4.5486438679], [24.411738284, 2.7267099057], 32571.4285714,
     22.7625243867, -0.000103),
    ("B-9", 25.0, [12.0, 4.0], 0.45, 0.393663415163,
     27.0, [3.7920190504, 1.4272058858], [18.715620777, 6.1050133661], 72396.8723082,
     1.58, 0.000706158537908),
]
# fmt: on


def stage(module, **options):
    phenols = module == "B-9"
    site = Site(species=(Species("MCP"), Species("TCP")) if phenols else (Species("salt"),))
    permeability = np.array([np.nan, 2.78e-4 * 3600]) if phenols else None
    return HollowFibre(
        site=site, module=module, solute_permeability=permeability, ageing=False, **options
    ).resolve()


@pytest.mark.parametrize("point", POINTS)
def test_reference_points(point):
    module, flow, ppm, recovery, module_feed, bar, permeate, reject, cost, spare_bar, spare_flux = point
    unit = stage(module)
    flux = 3600 * module_feed * recovery / unit.area
    settings = {"recovery": jnp.array([recovery]), "flux": jnp.array([flux])}
    feed = Feed(jnp.array([3.6 * flow]), jnp.array(ppm)[:, None])
    split, size = unit.split(settings, feed), unit.size(settings, feed)

    outlets = split.load * feed.concentration / split.water[:, None]
    assert_allclose(outlets[..., 0], [permeate, reject], rtol=1e-8)
    assert_allclose(size.feed_bar + 1.01325, bar, rtol=1e-8)
    assert_allclose(size.feed_bar - size.reject_bar, {"B-10": 0.22, "B-9": 0.405}[module], rtol=1e-8)
    assert_allclose(size.costs["modules"], cost, rtol=1e-8)
    assert_allclose(size.margins["max_pressure"] * unit.max_pressure, spare_bar, atol=1e-9)
    assert_allclose(size.margins["min_flux"] * flux / 3600, spare_flux, atol=1e-12)
    most = {"B-10": 0.27, "B-9": 0.46}[module]
    assert_allclose(size.margins["min_module_feed"] * 0.21, module_feed - 0.21, atol=1e-9)
    assert_allclose(size.margins["max_module_feed"] * most, most - module_feed, atol=1e-9)
    assert spare_bar < 0 or unit.flux.low <= flux <= unit.flux.high


@pytest.mark.parametrize("wrong", [{"min_module_feed": 2.0}, {"pressure_drop": 70.0}])
def test_contradictory_options_are_named(wrong):
    with pytest.raises(OptionError, match=next(iter(wrong))):
        stage("B-10", **wrong)
