"""The default alarms.

The process deviations are those of the HAZOP study in Butt, Ijaz and Mukhtar, "Auxiliary Boiler
Performance Evaluation and Enhancement" (NUST, 2018), chapter 9. It gives no limits: these are ours.
"""

from dataclasses import dataclass

from rules.alarms.states import Priority
from rules.text import Amount, Text

HIGH, LOW = 1, -1


@dataclass(frozen=True)
class FindingRule:
    """An alarm whose cause is given by a finding or by the service."""

    priority: Priority
    consequence: str
    action: str = ""  # goes before the finding's own
    explains: tuple[str, ...] = ()  # alarms of the same unit that would only repeat this one


@dataclass(frozen=True)
class LimitRule:
    roles: tuple[str, ...]  # that a unit must all have
    watch: str  # a KPI, or a variable without its unit's name
    side: int
    priority: Priority
    title: str
    cause: str
    consequence: str
    action: str
    limit: float | None = None  # a fixed limit; else the usual value plus a margin
    margin: float = 0.0  # in the metric unit of the results
    share: float = 0.0  # a margin as a share of the usual value
    deadband: float = 0.0  # of a fixed limit; else a quarter of the margin
    by_load: bool = False
    delay: float = 900.0
    explains: tuple[str, ...] = ()


_FURNACE, _BOILER = ("furnace",), ("furnace", "raises_steam")
_COMBUSTION = ("air_flow_low", "air_flow_high", "co_high", "efficiency_low")

FINDING_RULES = {
    "o2_probe_high": FindingRule(
        Priority.HIGH,
        "The true O2 is lower than shown, and O2 trim cuts the air further. "
        "The furnace may run short of air, with CO and unburnt fuel.",
        "Put O2 trim in manual, raise the air, and measure the stack O2 with a portable analyser.",
        _COMBUSTION,
    ),
    "o2_probe_doubtful": FindingRule(
        Priority.MEDIUM,
        "The true O2 may be lower than shown, and O2 trim would not notice.",
        "Measure the stack O2 with a portable analyser before trimming the air.",
        _COMBUSTION,
    ),
    "meter_fault": FindingRule(
        Priority.LOW,
        "Controls, totals and the raw efficiency that use this reading cannot be trusted.",
    ),
    "meter_suspects": FindingRule(
        Priority.LOW,
        "The data does not show which of these meters is wrong, so none of them can be fully "
        "trusted. No work order is raised until one is confirmed.",
    ),
    "configuration": FindingRule(
        Priority.LOW,
        "The unit's results may be wrong until the plant file is mended. No meter is accused, "
        "and no work order is raised.",
        explains=("efficiency_low",),
    ),
    "imbalance": FindingRule(
        Priority.MEDIUM,
        "Mass or heat is unaccounted for: there may be a leak, or the fuel may have changed. "
        "The unit's KPIs are uncertain.",
        explains=("efficiency_low",),
    ),
    "equipment": FindingRule(
        Priority.LOW,
        "The unit uses more energy than it did for the same duty.",
        explains=("efficiency_low", "stack_temperature_high"),
    ),
    "data_lost": FindingRule(
        Priority.MEDIUM,
        "Meters are not checked, and no other alarm can be raised on these readings.",
        "Watch these units on the control system. Have the link and its server checked.",
    ),
    "calculation_failed": FindingRule(
        Priority.MEDIUM,
        "The unit's meters are not checked, and it may lack results. Other units are not affected.",
        "Watch it on the control system. Report the error, with its trace from the service's log. "
        "Its readings are kept: `steamwarden recompute` fills the gap once the cause is mended.",
    ),
    "no_results": FindingRule(
        Priority.MEDIUM,
        "Meters are not checked, and no other alarm can be raised on these readings.",
        "Watch the units on the control system. Have the sources' clocks and qualities checked.",
    ),
    "clock_wrong": FindingRule(
        Priority.LOW,
        "Readings may be matched with the wrong moment, and a backlog cannot be placed.",
        "Have the clock set, and kept right by NTP.",
    ),
    "storage_damaged": FindingRule(
        Priority.MEDIUM,
        "That part of the stored past is gone, and the disk may be failing.",
        "Have the disk checked, and the lost part restored from a backup or the historian.",
    ),
    "data_dropped": FindingRule(
        Priority.LOW,
        "The record has a gap that will not be filled.",
        "Have the service's log checked: it says what was refused or dropped, and why.",
    ),
}

LIMIT_RULES = {
    "efficiency_low": LimitRule(
        _FURNACE,
        "efficiency",
        LOW,
        Priority.LOW,
        "Efficiency below expectation",
        "Fouled surfaces, too much air or a change of fuel.",
        "More fuel is burnt for the same output.",
        "Compare the losses with earlier days; check the air trim and blow soot.",
        margin=1.5,
        by_load=True,
        delay=7200.0,
    ),
    "stack_temperature_high": LimitRule(
        _FURNACE,
        "stack.temperature",
        HIGH,
        Priority.LOW,
        "Stack temperature high",
        "Soot or scale on the tubes, a bypassed economizer, or too much air.",
        Text(
            "Each ",
            Amount(20.0, "K", 1.0, 0.0, ".0f", difference=True),
            " costs about one point of efficiency.",
        ),
        "Blow soot; check the economizer's bypass and the feedwater temperature.",
        margin=20.0,
        by_load=True,
        delay=3600.0,
        explains=("efficiency_low",),
    ),
    "co_high": LimitRule(
        _FURNACE,
        "stack.co",
        HIGH,
        Priority.HIGH,
        "CO high",
        "Too little air, or a burner that mixes or atomizes badly.",
        "Unburnt fuel can collect in the furnace and ignite.",
        "Cut the fuel back before adding air, then inspect the flames.",
        limit=400.0,
        deadband=100.0,
        delay=600.0,
        explains=("efficiency_low", "air_flow_low"),
    ),
    "air_flow_low": LimitRule(
        _FURNACE,
        "excess_air",
        LOW,
        Priority.HIGH,
        "Air flow low for the fuel",
        "The forced-draught fan has slowed, or the air lags a change of load.",
        "Combustion is close to incomplete; steam output falls and the superheater can overheat.",
        "Bring the air up to suit the load, and check the fan and its damper.",
        limit=3.0,
        deadband=2.0,
        delay=600.0,
        explains=("steam_temperature_high", "co_high", "efficiency_low"),
    ),
    "air_flow_high": LimitRule(
        _FURNACE,
        "excess_air",
        HIGH,
        Priority.LOW,
        "Air flow high for the fuel",
        "The forced-draught fan runs too fast, or O2 trim is off.",
        "The extra air carries heat up the stack and upsets the superheat.",
        "Bring the air down to suit the load.",
        margin=20.0,
        by_load=True,
        delay=3600.0,
        explains=("efficiency_low", "stack_temperature_high"),
    ),
    "steam_pressure_high": LimitRule(
        _BOILER,
        "steam.pressure",
        HIGH,
        Priority.MEDIUM,
        "Steam pressure high",
        "The pressure controller has failed, or a large user has tripped.",
        "The air-fuel ratio is upset, the superheater is stressed and safety valves may lift.",
        "Match firing and air to the load; vent if the pressure keeps rising.",
        share=0.07,
        explains=("feedwater_pressure_high", "steam_temperature_high"),
    ),
    "steam_pressure_low": LimitRule(
        _BOILER,
        "steam.pressure",
        LOW,
        Priority.MEDIUM,
        "Steam pressure low",
        "The pressure controller has failed, or demand exceeds the firing.",
        "The air-fuel ratio is upset, the superheater runs hotter and users are short of steam.",
        "Match firing and air to the load, or shed load.",
        share=0.10,
        explains=("feedwater_pressure_low", "steam_temperature_low", "steam_temperature_high"),
    ),
    "feedwater_pressure_high": LimitRule(
        _BOILER,
        "feedwater.pressure",
        HIGH,
        Priority.LOW,
        "Feedwater pressure high",
        "The steam load has swung, leaving the pumps against a closed valve.",
        "Valve glands and bonnets may leak.",
        "Check the feed pumps and their recirculation.",
        share=0.15,
    ),
    "feedwater_pressure_low": LimitRule(
        _BOILER,
        "feedwater.pressure",
        LOW,
        Priority.MEDIUM,
        "Feedwater pressure low",
        "A feed pump is failing, or the steam load has jumped.",
        "The drum level may fall, and load would have to be cut.",
        "Check the feed pumps, and start the spare.",
        share=0.12,
        explains=("drum_level_low",),
    ),
    "steam_temperature_high": LimitRule(
        _BOILER,
        "steam.temperature",
        HIGH,
        Priority.MEDIUM,
        "Steam temperature high",
        "A quick rise of load, air that does not suit the load, or too little spray.",
        "The superheater's coils may be damaged.",
        "Check the spray valve, and match the air to the load.",
        margin=15.0,
        by_load=True,
    ),
    "steam_temperature_low": LimitRule(
        _BOILER,
        "steam.temperature",
        LOW,
        Priority.LOW,
        "Steam temperature low",
        "A quick fall of load, air that does not suit the load, or a passing spray valve.",
        "Users get colder steam, and turbines may get wet steam.",
        "Check the spray valve, and match the air to the load.",
        margin=20.0,
        by_load=True,
    ),
    "drum_level_high": LimitRule(
        _BOILER,
        "drum.level",
        HIGH,
        Priority.MEDIUM,
        "Drum level high",
        "More feedwater comes in than steam goes out.",
        "Water may carry over and hammer in the steam lines.",
        "Check the level controller and the feed valve.",
        margin=15.0,
        delay=600.0,
        explains=("steam_temperature_low",),
    ),
    "drum_level_low": LimitRule(
        _BOILER,
        "drum.level",
        LOW,
        Priority.HIGH,
        "Drum level low",
        "Too little feedwater, or a leaking tube.",
        "Tubes may overheat and fail.",
        "Check the feed pumps, and reduce the load.",
        margin=15.0,
        delay=600.0,
    ),
    "deaerator_flow_high": LimitRule(
        ("deaerates",),
        "outlet.flow",
        HIGH,
        Priority.LOW,
        "Deaerator flow high",
        "More treated water or condensate is coming in.",
        "The level may rise too far.",
        "Reduce the treated water.",
        share=0.5,
    ),
    "deaerator_temperature_low": LimitRule(
        ("deaerates",),
        "outlet.temperature",
        LOW,
        Priority.LOW,
        "Deaerator temperature low",
        "Too little heating steam, or a faulty control.",
        "Oxygen stays in the feedwater and corrodes the boiler.",
        "Check the heating steam and its control valve.",
        margin=5.0,
    ),
    "exchanger_flow_reversed": LimitRule(
        ("exchanges_heat",),
        "cold_in.flow",
        LOW,
        Priority.MEDIUM,
        "Flow reversed",
        "The inlet valve has failed.",
        "The stream leaves at the wrong temperature.",
        "Check the inlet and non-return valves.",
        limit=-0.5,
        deadband=0.5,
    ),
    **{
        f"exchanger_{side}_pressure_high": LimitRule(
            ("exchanges_heat",),
            f"{side}_in.pressure",
            HIGH,
            Priority.MEDIUM,
            f"Pressure high on the {side} side",
            "The outlet valve has closed, or a tube has burst.",
            "This side may be pressed beyond its rating.",
            "Check the outlet valve and the relief device.",
            share=0.25,
        )
        for side in ("hot", "cold")
    },
}
