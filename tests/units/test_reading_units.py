import pytest
from hypothesis import given
from hypothesis import strategies as st

from modelspec.units.agreement import difference
from modelspec.units.reading import read_unit
from modelspec.units.sizes import in_base_units
from modelspec.units.vocabulary import DEFINITIONS, word_for


def between(first, second):
    return difference(read_unit(first), read_unit(second), None)


@pytest.mark.parametrize(
    "spellings",
    [
        "per year; 1/yr; /year; yr^-1; year⁻¹; y-1; 1/a; a-1; years**-1; p.a.; per annum; per capita per year",
        "t; tonne; Tonnes; metric tons; MT; 1000 kg; Mg; tonnes of krill; t wet weight; tonnes (live weight)",
        "kt; kilotonnes; thousand tonnes; '000 t; 1,000 t; 10^3 t; 10⁶ kg; 1e6 kg; thousands of tonnes; million kg",
        "fish per nmi²; fishes/nmi^2; fish nmi-2; number of fish per square nautical mile; adult fish/nmi2",
        "€/boat/month; euros per boat per month; EUR/(boat*month); € per boat-month; €·boats⁻¹·month⁻¹",
        "M€; million euros; € million; €M; 1000 k€",
        "g C m-2 d-1; g/m²/day; t per km² per day",
        "1; -; dimensionless; fraction of K; kg/kg; 100 %",
        "wolf; wolves",
        "colony; colonies",
        "walrus; walruses",
        "larva; larvae",
        "fisherman; fishermen",
        "µg/L; mg m-3; micrograms per liter",
    ],
)
def test_spellings_of_one_unit(spellings):
    first, *others = spellings.split("; ")
    assert [other for other in others if between(first, other)] == []


@pytest.mark.parametrize(
    ("first", "second", "factor"),
    [
        ("kg per day", "tonnes per year", 0.36525),
        ("per month", "per year", 12),
        ("fish per km²", "fish per nmi²", 1.852**2),
        ("Mt", "mt", 1e6),
        ("million fish", "thousand fish", 1000),
        ("% per year", "per year", 0.01),
        ("boats", "fish", None),
        ("€", "$", None),
        ("kt", "knots", None),
        ("fish", "tonnes", None),
        ("individuals²", "individuals", None),
    ],
)
def test_units_that_differ(first, second, factor):
    assert between(first, second).factor == (factor and pytest.approx(factor))


def test_sizes_agree_with_pints_own_definitions():
    import pint

    theirs = pint.UnitRegistry()
    shared = [name for name in DEFINITIONS if name in theirs and name not in ("degree", "quarter", "decade")]
    assert len(shared) > 60
    for name in shared:
        size, dimensions = in_base_units(read_unit(name))
        base = {"[mass]": "g", "[length]": "m", "[time]": "s", "[substance]": "mol", "[energy]": "J"}
        ours = "*".join(f"{base[dimension]}**{power}" for dimension, power in dimensions.items())
        assert theirs.Quantity(1, name).m_as(ours) == pytest.approx(size, rel=1e-5), name  # its acre is the survey's


def test_a_plural_is_no_prefixed_symbol():
    assert word_for("cats") == word_for("cat") != word_for("bat")


@pytest.mark.parametrize(
    "text", ["", "index", "per unit time", "log tonnes", "kg/ha*year", "fish (thousands)", "$c^$", "((", "1e99^99", "0"]
)
def test_what_is_not_certain_may_be_any_unit(text):
    assert read_unit(text) is None


@given(st.lists(st.sampled_from([*"t/()^-*2 0.€%²s", "per ", "kg", "fish", "1e9", "99", "million "])).map("".join))
def test_any_text_is_read_or_passed_over(text):
    unit = read_unit(text)
    assert unit is None or difference(unit * unit / unit, unit, None) is None
