import re

import pytest
from pytest import approx

SHOP = """
[site]
id = "shop"
timezone = "America/Chicago"
[sources.tank]
[channels.pad_dp]
unit = "inH2O"
[channels.inlet]
unit = "Pa"
[channels.washing]
[channels.tension]
unit = "dyn/cm"
source = "tank"
"""
PAD = """
[controls.pad]
kind = "composite-mesh-pad"
source = "tank"
pressure_drop = { channel = "pad_dp", tested = 3.0, by_hand = false }
washdown = "washing"
"""
BANDS = ("# control =", "control ="), ("# channels =", "channels =")


def load_runs(bench, **channels):
    """Each channel has a value, or a function of the minute, for each of the template's runs."""
    for index in range(3):
        own = {name: values[index] for name, values in channels.items()}
        bench.plant.load(bench.samples(f"2026-03-0{2 + index}T14:00Z", 120, 5, **own))


def adopt(bench):
    bench.plant.path.write_text(bench.plant.path.read_text() + bench.ok("--format", "toml"))
    return bench.plant.site.rulebook


@pytest.mark.parametrize(
    ("tank", "edition", "limit"),
    [
        ("hard-large", "current", 0.011),
        ("hard-small", "current", 0.015),
        ("hard-new", "current", 0.006),
        ("decorative", "current", 0.007),
        ("anodizing-new", "current", 0.006),
        ("hard-large", "2010", 0.015),
        ("hard-small", "2010", 0.03),
        ("anodizing", "2010", 0.01),
    ],
)
def test_the_mean_is_held_against_the_tanks_limit(bench, tank, edition, limit):
    changes = ('"hard-large"', f'"{tank}"'), ('"current"', f'"{edition}"'), ("0.004 mg", "0.01 mg")
    result = bench.template("chromium-outlet", *changes).json()
    # (0.010 + 0.006 + 0.005) / 3 = 0.007
    assert (result["mean_emission"], result["emission_limit"]) == (approx(0.007), limit)
    assert result["passed"] is (limit >= 0.007)


def test_a_run_needs_120_minutes_and_either_of_the_rules_volumes(bench):
    assert bench.template("chromium-outlet", ("66 dscf", "60 dscf"), ("1.8 d", "1.70 d")).ok()
    message = bench.edit(('60 dscf"', '59.9 dscf"'), ("T10:00", "T09:59")).refused()
    assert "Run 3 is refused: its sample, 59.9 dscf, is less than 60 dscf (63.344(c)(1))" in message
    assert "Run 1 is refused: it is too short: 119 min, where 120 min" in message


@pytest.mark.parametrize(
    ("analysis", "catch", "figure"),
    [
        ("colorimetric", '"33 ug"', 33),
        ("colorimetric", '"0.066 mg"', 66),
        ("colorimetric", '"32 ug"', None),
        ("colorimetric", '"67 ug"', None),
        ("AAGF", '"7 ug/L"', 7),  # 7 / 1.0
        ("AAGF", '"4 ug/L"', None),
        ("ICPCR", '"2 ug"\nliquid = "500 mL"', 8),  # 2 / 0.5 L = 4 ug/L, and 4 / 0.5 = 8
        ("ICPCR", '"7 ug/L"', None),  # 7 / 0.5 = 14
    ],
)
def test_carb_425_goes_by_the_catch_and_not_by_time_or_volume(bench, analysis, catch, figure):
    method = ('method = "306"', f'method = "CARB 425"\nanalysis = "{analysis}"')
    bench.template("chromium-outlet", method, ("T10:00", "T08:30"))
    bench.write(re.sub(r"volume = .*", f"catch = {catch}", bench.path.read_text()))
    if figure:
        assert bench.value("Run 1: catch") == approx(figure)
    else:
        assert "Run 1 is refused: its catch gives" in bench.refused()


def test_a_mesh_pads_band_is_two_inches_around_the_average_without_washdowns(bench):
    bench.site(SHOP, PAD)
    washing = lambda minute: int(30 <= minute < 60)  # noqa: E731
    load_runs(bench, pad_dp=[lambda m: 9 if washing(m) else 4.0, 4.4, 5.1], washing=[washing, 0, 0])
    # (4.0 + 4.4 + 5.1) / 3 = 4.5
    result = bench.template("chromium-outlet", *BANDS).json()
    assert result["limits"] == {"pad_dp": {"min": approx(2.5), "max": approx(6.5)}}
    (limit,) = adopt(bench).limits
    assert (limit.name, limit.bounds.min, limit.bounds.max) == ("pad_pressure_drop", 2.5, 6.5)


def test_a_packed_bed_read_by_hand_has_an_inch_and_ten_percent(bench):
    plant = bench.site(SHOP)
    for day, drop, velocity in (2, 3.0, 90), (3, 3.2, 100), (4, 3.4, 110):
        for channel, value in ("pad_dp", drop), ("inlet", velocity):
            plant.ok(
                "record", "reading", channel, value, "--by", "t", "--at", f"2026-03-0{day}T09:00"
            )
    bench.template("chromium-outlet", *BANDS, ('"composite-mesh-pad"', '"packed-bed"'))
    assert "a packed-bed has pressure_drop and velocity_pressure" in bench.refused()
    bench.edit(('"pressure_drop"', '"pressure_drop", inlet = "velocity_pressure"'))
    # 3.2 less and plus 1 inH2O; 100 Pa less and plus 10
    assert [(one.bounds.min, one.bounds.max, one.average) for one in adopt(bench).limits] == [
        (90, 110, "none"),
        (2.2, 4.2, "none"),
    ]


def test_a_band_is_converted_to_the_channels_unit(bench):
    bench.site(SHOP)
    load_runs(bench, inlet=[1000] * 3)
    bench.template("chromium-outlet", *BANDS, ("{ pad_dp", "{ inlet"))
    # 2 inH2O x 249.0889 Pa = 498.18 Pa
    assert bench.json()["limits"]["inlet"] == approx({"min": 501.82, "max": 1498.18}, abs=0.01)
    load_runs(bench, tension=[30] * 3)
    assert (
        "is in dyn/cm, but must be in a unit like inH2O"
        in bench.edit(("{ inlet", "{ tension")).refused()
    )


def test_a_tested_surface_tension_becomes_the_schedules_limit(bench):
    bench.site(SHOP)
    load_runs(bench, tension=[36, 42, 38])
    channels = (
        '# channels = { pad_dp = "pressure_drop"',
        'channels = { tension = "surface_tension"',
    )
    bench.template("chromium-outlet", channels, ("0.006 mg", "0.012 mg"))  # run 2 is over 0.011
    assert adopt(bench).schedules[0].bounds.max == 38


def test_several_tests_give_a_range_of_those_that_passed(bench):
    def test(name, average, *changes):
        bench.template("chromium-outlet", *BANDS, ('"2026-03"', f'"{name}"'), *changes)
        given = f'averages = {{ pad_dp = "{average} inH2O" }}\nvolume ='
        (bench.folder / f"{name}.toml").write_text(
            bench.path.read_text().replace("volume =", given)
        )

    test("low", 2.1)
    test("failed", 1.0, ("0.004 mg", "0.04 mg"))
    test(
        "high",
        7.3,
        ('# other_tests = ["2025-09.toml"]', 'other_tests = ["low.toml", "failed.toml"]'),
    )
    bench.path = bench.folder / "high.toml"
    result = bench.json()
    assert result["limits"] == {"pad_dp": {"min": approx(2.1), "max": approx(7.3)}}
    assert "Test failed did not pass, so it is not in the range." in result["notes"]
    assert "names a test twice" in bench.edit(("failed.toml", "high.toml")).refused()


def test_the_report_has_nine_items(bench):
    result = bench.template("chromium-outlet", ("# process", "process")).json()
    present = [row["paragraph"][-2] for row in result["tables"]["report"] if row["present"]]
    assert (len(result["tables"]["report"]), present) == (9, ["1", "4", "8"])
    assert "lacks sampling_locations, procedures," in result["notes"][-1]


def test_equations_1_and_2_for_one_type_of_source(bench):
    bench.template("chromium-shared", ('tank = "decorative"', 'tank = "hard-large"'))
    # 4 + 2 of 10 ft2 are affected. A run takes 10 / 6 x 2 = 3.33 h.
    assert bench.value("Minimum sampling time") == approx(10 / 3)
    # (490 + 500 + 510) / 3 x 6 / 10 = 300 dscm/min
    assert bench.value("Equation 1") == approx(300)
    # 300 x 0.011 x 60 = 198 mg/h
    assert bench.value("Equation 2") == approx(198)
    # 0.004 x 490 x 60 = 117.6, and 0.005 x 500 x 60 = 150. (117.6 + 150 + 140) / 3 = 135.87
    assert bench.json()["mean_emission"] == approx(407.6 / 3)
    assert "too short: 3.316667 h, where 3.333333 h" in bench.edit(("T12:00", "T11:19")).refused()


def test_equations_3_to_8_for_several_types(bench):
    more = "".join(
        f'[[ducts]]\nname = "{tank}"\ntank = "{tank}"\narea = "{area}"\n'
        for tank, area in [("hard-new", "7 ft2"), ("anodizing", "432 in2")]
    )
    steps = bench.template("chromium-shared", ("[[ducts]]", more + "[[ducts]]")).json()["steps"]
    # Of 7 + 3 + 4 + 2 + 4 = 20 ft2, each takes 500 / 20 = 25 dscm/min for each ft2.
    flows = [s["result"]["value"] for s in steps if s["paragraph"].endswith("Equation 3")]
    assert flows == approx([175, 75, 100, 50])
    assert bench.value("Equation 4") == approx(63)  # 175 x 0.006 x 60
    assert bench.value("Equation 5") == approx(66)  # 100 x 0.011 x 60
    assert bench.value("Equation 6") == approx(21)  # 50 x 0.007 x 60
    assert bench.value("Equation 7") == approx(31.5)  # 75 x 0.007 x 60
    assert bench.value("Equation 8") == approx(181.5)  # 63 + 66 + 21 + 31.5
    assert bench.json()["passed"]
    assert not bench.edit(("140 mg/h", "280 mg/h")).json()["passed"]  # 547.6 / 3 = 182.5


def test_a_file_with_no_runs_plans_the_test(bench):
    bench.template("chromium-shared", ('area = "4 ft2"  ', 'diameter = "0.6096 m"'))
    result = bench.write(bench.path.read_text().partition("[[runs]]")[0]).json()
    # A duct of 2 ft has pi ft2. (6 + 3.14159) / 6 x 2 = 3.047198 h
    assert (result["passed"], result["finding"]) == (
        None,
        "Each run must sample for at least 3.047198 h.",
    )


def test_like_tanks_alone_are_judged_at_the_outlet(bench):
    changes = [(f'tank = "{old}"', 'tank = "hard-large"') for old in ("decorative", "unaffected")]
    assert "63.344(e)(2)" in bench.template("chromium-shared", *changes).refused()


@pytest.mark.parametrize(
    ("tank", "edition", "equation", "allowed"),
    [
        ("hard-large", "2010", "Equation 9", 255),  # 40 x 425 x 0.015
        ("hard-new", "2010", "Equation 9", 255),
        ("hard-small", "2010", "Equation 10", 510),  # 40 x 425 x 0.03
        ("hard-large", "current", "Equation 9", 187),  # 40 x 425 x 0.011
        ("hard-small", "current", "Equation 10", 255),  # 40 x 425 x 0.015
        ("hard-new", "current", "Equation 11", 102),  # 40 x 425 x 0.006
    ],
)
def test_an_enclosed_tanks_allowable_rate(bench, tank, edition, equation, allowed):
    changes = ('"hard-small"', f'"{tank}"'), ('"current"', f'"{edition}"')
    bench.template("chromium-enclosed", *changes, ("40 ft2", "3.7161216 m²"))  # 40 x 0.3048^2
    assert bench.value(equation) == approx(allowed)
    # (180 + 210 + 0.02 x 175 x 60) / 3 = 200 mg/h
    result = bench.json()
    assert (result["mean_emission"], result["passed"]) == (approx(200), allowed >= 200)


def test_the_reference_point_is_nearest_the_average_square_root(bench):
    # The roots are .5 .6 .7 .8 .9 .9 .9 .9 .8 .6 .6 .5, and 8.7 / 12 = 0.725: point 3's 0.7.
    assert bench.template("velocity-traverse").value("Average square root") == approx(0.725)
    assert bench.value("at point 3") == 0.49
    # With 4.0 at point 1, 10.2 / 12 = 0.85 lies between 0.8 and 0.9, and the first is taken.
    # The plain average, 0.862, would have picked point 5.
    assert bench.edit(('"0.25 inH2O"', '"4.0 inH2O"')).value("at point 4") == 0.64


@pytest.mark.parametrize(
    ("straight", "port", "places", "passed"),
    [
        ("10 ft", "8 ft", (4, 9), True),  # 2 x 2 ft, and 10 - 0.5 x 2
        ("10 ft", "9.1 ft", (4, 9), False),
        ("5 ft", "48 in", (4, 4), True),  # exactly 2.5 diameters
        ("4 ft", "3 ft", (1.6, 3.6), True),  # 0.8 x 2, and 4 - 0.2 x 2
        ("4 ft", "1.5 ft", (1.6, 3.6), False),
    ],
)
def test_the_ports_place(bench, straight, port, places, passed):
    bench.template("velocity-traverse", ("10 ft", straight), ('"8 ft', f'"{port}'))
    assert (bench.value("First place"), bench.value("Last place")) == approx(places)
    assert bench.json()["passed"] is passed


def test_a_rectangular_duct_goes_by_its_equivalent_diameter(bench):
    sides = ('diameter = "24 in"', 'width = "30 in"\nheight = "20 in"')
    # 2 x 30 x 20 / 50 = 24 in
    assert bench.template("velocity-traverse", sides).value("Equivalent") == approx(24)
    assert "too short for a port" in bench.edit(("10 ft", "23 in")).json()["finding"]
