import pytest

from membranes.water.species import Species, lookup, lookup_all

SPELLINGS = {
    "Cl": ["Cl", "Cl-", "Cl⁻", "CL", "chloride", "Chlorides", "Cl_-", "Cl- (aq)"],
    "SO4": ["SO4", "SO4 2-", "SO4^2-", "SO42-", "SO4--", "SO4-2", "SO₄²⁻", "sulphate", "Sulfate"],
    "Ca": ["Ca", "Ca2+", "Ca++", "Ca+2", "Ca²⁺", "Ca_2+", "calcium"],
    "Fe": ["Fe", "Fe2+", "Fe(II)"],
    "Fe(III)": ["Fe3+", "Fe(III)"],
    "HCO3": ["HCO3", "HCO3-", "bicarbonate", "hydrogen carbonate"],
    "NH4": ["NH4+", "ammonium"],
    "SiO2": ["SiO2", "Silica"],
    "NaCl": ["NaCl", "sodium chloride", "TDS"],
    "MgSO4": ["MgSO₄", "magnesium sulfate", "Magnesium_sulphate"],
}


@pytest.mark.parametrize("formula", SPELLINGS)
def test_usual_spellings_are_known_and_the_name_is_kept(formula):
    for name in SPELLINGS[formula]:
        assert (lookup(name).formula, lookup(name).name) == (formula, name)


@pytest.mark.parametrize(
    "name",
    [
        "A",
        "C",
        "H",
        "b",
        "k",
        "COD",
        "TSS",
        "Cl2",
        "Ca-",
        "Ca as N",
        "CO",
        "Total Cl",
        "Nitrate + nitrite",
        "",
    ],
)
def test_other_names_have_no_properties(name):
    assert lookup(name) == Species(name)


@pytest.mark.parametrize(
    ("name", "formula", "grams"),
    [
        *((name, "Ba", 137.327) for name in ("Barium (dissolved)", "Barium, total", "Ba-diss", "T-Ba")),
        *((name, "SO4", 96.06) for name in ("Sulphate as SO4", "Sulfate (SO4)", "SO4_total")),
        *((name, "NO3", 14.007) for name in ("NO3-N", "Nitrate (as N)", "N-NO3", "Nitrate nitrogen")),
        *((name, "Mg", 100.086) for name in ("Magnesium as CaCO3", "Mg hardness")),
        ("Reactive silica", "SiO2", 60.084),
        ("Silicon", "SiO2", 28.085),
        ("Total dissolved solids @180C", "NaCl", 58.443),
    ],
)
def test_a_laboratorys_name_gives_the_species_and_the_mass_of_a_mole_on_its_basis(name, formula, grams):
    assert (lookup(name).formula, lookup(name).molar_mass_g_mol) == (formula, pytest.approx(grams))


def test_letters_are_labels_beside_other_labels_and_elements_otherwise():
    assert lookup_all(["A", "B", "K", "Cl"]) == (Species("A"), Species("B"), Species("K"), lookup("Cl"))
    assert [species.formula for species in lookup_all(["Na", "K", "B", "F"])] == ["Na", "K", "B", "F"]


# Handbook diffusivities (1e-9 m2/s) and Stokes radii (nm), which the table derives from conductivity.
@pytest.mark.parametrize(
    ("name", "diffusivity", "radius"),
    [
        ("Na", 1.334, 0.184),
        ("Cl", 2.032, 0.121),
        ("Mg", 0.706, 0.347),
        ("Ca", 0.792, 0.310),
        ("SO4", 1.065, 0.230),
    ],
)
def test_ions_match_the_handbook(name, diffusivity, radius):
    assert 1e9 * lookup(name).diffusivity_m2_s == pytest.approx(diffusivity, abs=1e-3)
    assert lookup(name).radius_nm == pytest.approx(radius, abs=1e-3)


@pytest.mark.parametrize(
    ("name", "mass", "diffusivity", "conductivity", "equivalents", "particles"),
    [
        ("NaCl", 58.44, 1.611, 12.639, 1, 2),
        ("MgCl2", 95.21, 1.249, 12.934, 2, 3),
        ("Na2SO4", 142.04, 1.230, 12.98, 2, 3),
        ("MgSO4", 120.37, 0.849, 13.3, 2, 2),
    ],
)
def test_salts_match_the_handbook(name, mass, diffusivity, conductivity, equivalents, particles):
    salt = lookup(name)
    found = (salt.molar_mass_g_mol, 1e9 * salt.diffusivity_m2_s, salt.conductivity_s_m2_keq)
    assert found == pytest.approx((mass, diffusivity, conductivity), rel=3e-3)
    assert (salt.charge, salt.equivalents, salt.particles) == (0, equivalents, particles)
    assert sum(ion.charge * count for ion, count in salt.ions) == 0
