"""A brine concentrator: a falling-film evaporator with mechanical vapour compression."""

from membranes.record import Range, option, price, variable
from membranes.safe import total
from membranes.thermal.boiler import Boiler
from membranes.unit import Feed, Settings, Size, Split

LATENT_KWH_M3 = 627.0  # of water at its normal boiling point
BOILING_K = 373.15
# The boiling point's rise for g/L of NaCl: 0.5 K at 35, 2.2 K at 130 and 5.3 K at 250 (recalled tables).
RISE_K = 0.0125, 3.5e-5


class Evaporator(Boiler):
    """Mechanical vapour compression. A larger exchanger needs less compression. Prices are assumed."""

    model = "evaporator"
    sized_by = ("area_m2", "compressor_kw")

    recovery: Range = variable((0.5, 0.98), "Share of the water that is distilled.", low=1e-3, high=0.999)
    approach: Range = variable((2.0, 6.0), "Temperature difference in the exchanger.", "K", above_low=True)
    carryover: float = option(0.001, "The distillate's concentration over the feed's.", high=1.0)
    max_brine: float = option(250.0, "Greatest sum of all contaminants in the brine.", "g/L", above_low=True)
    heat_transfer: float = option(2.5, "The exchanger's overall coefficient.", "kW/m**2/K", above_low=True)
    compressor_efficiency: float = option(0.75, "Against Carnot's work.", above_low=True, high=1.0)
    pumping: float = option(2.0, "Electricity to circulate the brine, for each m3 of distillate.", "kWh/m**3")
    area_price: float = price(1250.0, "Investment for each m2 of exchanger.")
    compressor_price: float = price(2100.0, "Investment for each kW of compressor.")
    chemical_price: float = price(0.15, "Acid, antiscalant and antifoam, for each m3 of feed.")

    @property
    def outlets(self) -> tuple[str, ...]:
        return ("distillate", "brine")

    def split(self, settings: Settings, feed: Feed) -> Split:
        water = settings["recovery"]
        return Split.in_two(water, self.distilled(water, self.carryover))

    @property
    def investment_per_kw(self) -> float:
        return self.compressor_price

    def size(self, settings: Settings, feed: Feed) -> Size:
        recovery, approach = settings["recovery"], settings["approach"]
        brine_g_l = (
            1e-3 * total(feed.concentration * (1 - self.distilled(recovery, self.carryover))) / (1 - recovery)
        )
        rise_k = brine_g_l * (RISE_K[0] + RISE_K[1] * brine_g_l)
        distillate = recovery * feed.flow
        heat_kw = LATENT_KWH_M3 * distillate
        compressor_kw = heat_kw * (approach + rise_k) / BOILING_K / self.compressor_efficiency
        area_m2 = heat_kw / (self.heat_transfer * approach)
        investment = self.area_price * area_m2 + self.compressor_price * compressor_kw
        return Size(
            costs={
                **self.project_costs(feed.flow, investment),
                "chemicals": self.chemical_price * feed.flow * self.site.hours_per_year,
            },
            margins={"max_brine": 1 - brine_g_l / self.max_brine},
            power_kw=compressor_kw + self.pumping * distillate,
            details={
                "area_m2": area_m2,
                "compressor_kw": compressor_kw,
                "brine_g_l": brine_g_l,
                "boiling_point_rise_k": rise_k,
            },
        )
