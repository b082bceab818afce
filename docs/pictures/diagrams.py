"""Draws the manual's diagrams: `python docs/pictures/diagrams.py`."""

from pathlib import Path

from sheet import BLUE, FAINT, GREEN, GREY, ORANGE, PINK, PLAIN, Sheet

DOCS = Path(__file__).parents[1]


def reverse_osmosis() -> Sheet:
    sheet = Sheet("A stage of reverse osmosis", 800, 290)
    left, segment, segments = 230, 54, 7
    right = left + segment * segments
    middle = (left + right) / 2

    sheet.text((middle, 24), "Vessels of spiral-wound elements, in parallel", bold=True)
    sheet.text((middle, 42), "Along them the salt builds up, and pressure and flux fall")
    sheet.box((left, 56), (right - left, 56), ORANGE)
    sheet.box((left, 112), (right - left, 64), BLUE)
    sheet.line((left, 112), (right, 112), colour=GREEN, width=4)
    for number in range(segments):
        x = left + (number + 0.5) * segment
        sheet.arrow((x, 98), (x, 166 - 5.5 * number), colour=BLUE)
    sheet.text((middle, 82), "Feed channel, with a film of salt at the membrane")
    sheet.text((right - 8, 168), "Flux", colour=BLUE.line, anchor="end")

    sheet.text((16, 74), "Feed", anchor="start", bold=True)
    sheet.arrow((16, 84), (100, 84), width=2.4)
    sheet.box((100, 62), (90, 44), GREY, "Pump")
    sheet.arrow((190, 84), (left, 84), width=2.4)
    sheet.arrow((right, 84), (640, 84), colour=ORANGE, width=2.4)
    sheet.box((640, 62), (84, 44), GREY, "Turbine,\nif it pays")
    sheet.arrow((724, 84), (788, 84), colour=ORANGE, width=2.4)
    sheet.text((784, 74), "Reject", anchor="end", bold=True)
    sheet.arrow((middle, 176), (middle, 204), (788, 204), colour=BLUE, width=2.4)
    sheet.text((784, 194), "Permeate = recovery × feed", anchor="end", bold=True)

    _choices(sheet, 250, "recovery and mean flux", "pressure, elements and the permeate's quality")
    return sheet


def nanofiltration() -> Sheet:
    sheet = Sheet("A stage of nanofiltration", 800, 340)
    left, right, pore = 200, 680, 40
    sheet.box((left, 20), (right - left, 84), ORANGE)
    sheet.box((left, 104), (right - left, 116), BLUE)
    for x in left, left + 130, left + 260, left + 390:
        sheet.box((x, 104), (130 - pore, 44), GREEN)
    sheet.text((left + 45, 130), "Membrane")
    for x in left + 175, left + 305, left + 435:
        sheet.text((x, 130), "−   −   −", colour=GREEN.line, bold=True)

    water, small, large = (left + 110 + 130 * place for place in range(3))
    sheet.text((water, 42), "Water\npasses")
    sheet.arrow((water, 68), (water, 200), colour=BLUE, width=3)
    sheet.text((small, 42), "Monovalent ions\npass in part")
    sheet.line((small, 68), (small, 104), width=3)
    sheet.arrow((small, 104), (small, 200), width=1.2)
    sheet.text((large + 14, 42), "Divalent ions and large\nmolecules are held back")
    sheet.arrow((large - 22, 68), (large, 102), (large + 22, 68), colour=ORANGE, width=3)
    sheet.text((large + 20, 178), "Pores of about 1 nm\nsort by size and charge")

    sheet.text((16, 52), "Feed", anchor="start", bold=True)
    sheet.arrow((16, 62), (80, 62), width=2.4)
    sheet.box((80, 40), (80, 44), GREY, "Pump")
    sheet.arrow((160, 62), (left, 62), width=2.4)
    sheet.arrow((right, 62), (788, 62), colour=ORANGE, width=2.4)
    sheet.text((784, 52), "Reject", anchor="end", bold=True)
    sheet.arrow((small, 220), (small, 254), (788, 254), colour=BLUE, width=2.4)
    sheet.text((784, 244), "Permeate = recovery × feed", anchor="end", bold=True)

    _choices(sheet, 300, "recovery and flux", "pressure, area and each solute's rejection")
    return sheet


def electrodialysis() -> Sheet:
    sheet = Sheet("A stage of electrodialysis", 800, 390)
    left, right = 200, 620
    middle = (left + right) / 2
    sheet.box((left, 16), (right - left, 26), GREY, "Cathode (−)")
    sheet.box((left, 52), (right - left, 56), ORANGE)
    sheet.box((left, 108), (right - left, 64), BLUE)
    sheet.box((left, 172), (right - left, 56), ORANGE)
    sheet.box((left, 238), (right - left, 26), GREY, "Anode (+)")
    for y, colour in (52, PINK), (108, GREEN), (172, PINK), (228, GREEN):
        sheet.line((left, y), (right, y), colour=colour, width=4)
    sheet.text((right - 8, 100), "Cation membrane", colour=GREEN.line, anchor="end")
    sheet.text((right - 8, 190), "Anion membrane", colour=PINK.line, anchor="end")
    for y, name in (80, "Concentrate"), (144, "Diluate"), (208, "Concentrate"):
        sheet.text((left + 10, y), name, anchor="start", bold=True)
    sheet.text((middle - 40, 146), "Cations")
    sheet.arrow((middle - 40, 130), (middle - 40, 72), colour=GREEN, width=2.4)
    sheet.text((middle + 40, 146), "Anions")
    sheet.arrow((middle + 40, 154), (middle + 40, 210), colour=PINK, width=2.4)

    sheet.text((16, 130), "Feed", anchor="start", bold=True)
    sheet.arrow((16, 140), (left, 140), width=2.4)
    sheet.arrow((90, 140), (90, 200), (150, 200))
    sheet.text((84, 176), "Make-up", anchor="end")
    sheet.arrow((right, 140), (788, 140), colour=BLUE, width=2.4)
    sheet.text((784, 130), "Permeate (product)", anchor="end", bold=True)
    sheet.arrow((right, 200), (788, 200), colour=ORANGE, width=2.4)
    sheet.text((784, 190), "Reject", anchor="end", bold=True)
    sheet.arrow((670, 200), (670, 284), (150, 284), (150, 200), (left, 200), colour=ORANGE)
    sheet.text((middle, 302), "The concentrate circulates")
    sheet.text((right + 12, 66), "A cell pair is one diluate\nand one concentrate", anchor="start")

    chosen = "recovery, desalination, current ratio and velocity"
    _choices(sheet, 350, chosen, "cell pairs, area, voltage and each ion's removal")
    return sheet


def _choices(sheet: Sheet, y: float, chosen: str, derived: str) -> None:
    sheet.line((16, y - 22), (784, y - 22), colour=FAINT, width=1)
    sheet.text((16, y), "The search chooses\nThe model works out", anchor="start", bold=True)
    sheet.text((170, y), f"{chosen}\n{derived}", anchor="start")


def superstructure() -> Sheet:
    sheet = Sheet("A superstructure, and one design in it", 800, 390)
    # Each outlet is on the left, and each inlet on the right. A unit has both.
    outlets = {
        "River": ("freshwater", BLUE),
        "Rinse": ("source", ORANGE),
        "Bleaching": ("source", ORANGE),
        "RO permeate": ("unit", GREEN),
        "RO reject": ("unit", GREEN),
    }
    inlets = {
        "Boiler": ("sink", PINK),
        "Washer": ("sink", PINK),
        "Sewer": ("discharge", GREY),
        "RO feed": ("unit", GREEN),
    }
    allowed = {
        "River": ["Boiler", "Washer"],
        "Rinse": list(inlets),
        "Bleaching": list(inlets),
        "RO permeate": ["Boiler", "Washer", "Sewer"],
        "RO reject": ["Boiler", "Washer", "Sewer"],
    }
    design = [
        ("River", "Boiler"),
        ("Rinse", "Washer"),
        ("Bleaching", "RO feed"),
        ("RO permeate", "Boiler"),
        ("RO reject", "Sewer"),
    ]
    starts = {name: (220, 56 + 56 * row) for row, name in enumerate(outlets)}
    ends = {name: (580, 62 + 70 * row) for row, name in enumerate(inlets)}

    for outlet, reached in allowed.items():
        for inlet in reached:
            sheet.line(starts[outlet], ends[inlet], colour=FAINT, width=1)
    for outlet, inlet in design:
        sheet.arrow(starts[outlet], ends[inlet], colour=outlets[outlet][1], width=3)
    for nodes, places, shift in (outlets, starts, -130), (inlets, ends, 0):
        for name, (kind, colour) in nodes.items():
            x, y = places[name]
            sheet.box((x + shift, y - 22), (130, 44), colour, f"{name}\n{kind}")
    sheet.text((155, 22), "Outlets split", bold=True)
    sheet.text((645, 22), "Inlets mix", bold=True)

    sheet.arrow((710, 272), (750, 272), (750, 330), (510, 330), colour=GREEN, dashed=True)
    sheet.box((290, 308), (220, 44), GREEN, "The unit's model\nwith its recovery and flux")
    sheet.arrow((290, 330), (50, 330), (50, 224), (90, 224), colour=GREEN, dashed=True)
    sheet.arrow((50, 280), (90, 280), colour=GREEN, dashed=True)
    sheet.text(
        (400, 378), "Thin lines are the pipes that the study allows. Thick ones are those of one design."
    )
    return sheet


def search_loop() -> Sheet:
    sheet = Sheet("The loop of the search", 900, 300)
    sheet.box((194, 14), (534, 216), GREY)
    sheet.text((461, 34), "A job, on any core or on a cluster")
    sheet.box((10, 78), (150, 80), PLAIN, "Plan\na start, a change,\na cap or a price")
    sheet.box((210, 48), (156, 56), PLAIN, "A move\nchooses units")
    sheet.box((210, 132), (156, 82), BLUE, "Chains\nchoose pipes, and\npymoo selects")
    sheet.box((402, 78), (170, 80), BLUE, "Descent\nlinear programs, then\nwhole-number rules")
    sheet.box((608, 78), (104, 80), PLAIN, "Checker\nseparate\ncode")
    sheet.box((760, 78), (130, 80), PLAIN, "Archive\nthe front, and\nother optima")
    sheet.box((420, 192), (14, 14), BLUE)
    sheet.text((442, 204), "calls the JAX models", anchor="start")

    sheet.arrow((160, 108), (210, 80))
    sheet.arrow((160, 128), (210, 168))
    sheet.arrow((366, 80), (402, 106))
    sheet.arrow((366, 168), (402, 132))
    sheet.arrow((572, 118), (608, 118))
    sheet.arrow((712, 118), (760, 118))
    sheet.arrow((825, 158), (825, 260), (85, 260), (85, 158))
    sheet.text((455, 282), "Good designs start the next jobs, and operators that gain get more of the work")
    return sheet


DIAGRAMS = {
    "pictures/reverse-osmosis.svg": reverse_osmosis,
    "pictures/nanofiltration.svg": nanofiltration,
    "pictures/electrodialysis.svg": electrodialysis,
    "pictures/superstructure.svg": superstructure,
    "search.svg": search_loop,
}

if __name__ == "__main__":
    for name, draw in DIAGRAMS.items():
        (DOCS / name).write_text(draw().svg(), encoding="utf-8")
