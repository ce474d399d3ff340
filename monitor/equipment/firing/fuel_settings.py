"""The plant file's fuels."""

from typing import Annotated, Any, Literal, Self

from pydantic import ConfigDict, Field, field_validator, model_validator

from monitor.core.errors import SettingError, offer
from monitor.core.fields import Density, Percent, Section, SpecificEnergy, split_amount
from monitor.core.units import Conventions, parse_unit
from monitor.equipment.firing.typical_fuels import TYPICAL_FUELS, with_typical
from monitor.physics import fuels, gases
from monitor.physics.rated_gas import AIR_MOLAR_MASS, composition_of

_CONSTITUENTS = ("C", "H", "O", "N", "S", "H2O", "ash")
_SUM_TOLERANCE = 0.03
_RATED = "With `specific_gravity`, in place of a composition."


def _normalised(shares: dict[str, float]) -> dict[str, float]:
    total = sum(shares.values())
    if abs(total - 1) > _SUM_TOLERANCE:
        raise ValueError(f"adds up to {100 * total:.4g} %. Give percentages that add up to 100")
    return {name: share / total for name, share in shares.items()}


def species_names() -> list[str]:
    return [name for formula, gas in gases.SPECIES.items() for name in (formula, gas.names[0])]


def _analysis_may_be_typical(schema: dict[str, Any]) -> None:
    schema["required"] = ["kind"]


class FuelSettings(Section):
    model_config = ConfigDict(json_schema_extra=_analysis_may_be_typical)

    typical: str | None = Field(
        None, description="A typical fuel, in place of an analysis.", examples=list(TYPICAL_FUELS)
    )

    @model_validator(mode="before")
    @classmethod
    def _from_typical(cls, data: Any) -> Any:
        return with_typical(data)


class GasFuel(FuelSettings):
    kind: Literal["gas"]
    composition: dict[str, Percent] = Field(
        default_factory=dict, description="Mol %, by formula or by name."
    )
    hhv: str | None = Field(None, description=_RATED, examples=["1030 Btu/scf"])
    lhv: str | None = Field(None, description=_RATED, examples=["36.4 MJ/Nm3"])
    specific_gravity: float | None = Field(None, ge=0.06, le=2.6, description="Air is 1.")
    accuracy: Percent = Field(0.01, description="Of the heating value, when no analyser gives it.")
    varies: bool = Field(False, description="Its composition often changes, unmeasured.")

    @field_validator("composition")
    @classmethod
    def _by_formula(cls, shares: dict[str, float]) -> dict[str, float]:
        found: dict[str, float] = {}
        for name, share in shares.items():
            formula = gases.find_species(name)
            if formula is None:
                raise SettingError((name,), f"unknown species.{offer(name, species_names())}")
            if formula in found:
                raise SettingError((name,), f"is {formula}, which is already listed")
            found[formula] = share
        found = _normalised(found)
        if fuels.gas_fuel(found).lhv <= 0:
            raise ValueError("holds nothing that burns")
        return found

    @model_validator(mode="after")
    def _described_once(self) -> Self:
        rated = [key for key in ("hhv", "lhv", "specific_gravity") if getattr(self, key)]
        if not rated and not self.composition:
            raise ValueError("give its `composition`, or its `hhv` and `specific_gravity`")
        if rated and self.composition:
            raise SettingError((rated[0],), "follows from the `composition`. Remove one of them")
        if self.hhv and self.lhv:
            raise SettingError(("lhv",), "follows from `hhv`. Remove one of them")
        if len(rated) == 1:
            lacking = "`hhv` or `lhv`" if self.specific_gravity else "`specific_gravity`"
            raise SettingError((rated[0],), f"needs the gas's {lacking} as well")
        if rated:
            self.rate(Conventions())
        return self

    def rate(self, site: Conventions) -> None:
        """Works out the composition, if it is not given, by the site's standard volumes."""
        if self.specific_gravity is None:
            return
        key, text = ("hhv", self.hhv) if self.hhv else ("lhv", self.lhv)
        try:
            number, name = split_amount(text)
            unit = parse_unit(name, site)
        except ValueError as error:
            raise SettingError((key,), str(error)) from None
        per_mole = {"molar_energy": 1.0, "specific_energy": self.specific_gravity * AIR_MOLAR_MASS}
        if unit.basis not in per_mole:
            raise SettingError((key,), f"{text!r} needs a unit like 'Btu/scf' or 'MJ/Nm3'")
        heat = unit.to_si(number) * per_mole[unit.basis]
        composition = composition_of(heat, key == "hhv", self.specific_gravity)
        if composition is None:
            raise SettingError(
                (key,),
                f"no natural gas, refinery gas or biogas has {text} at a specific gravity of "
                f"{self.specific_gravity:g}. Check both, or give the gas's `composition`",
            )
        object.__setattr__(self, "composition", composition)


class AnalysedFuel(FuelSettings):
    """What the fuels that are known by their elements have in common."""

    ultimate: dict[str, Percent] | None = Field(None, description="Mass %, as fired.")
    lhv: SpecificEnergy | None = Field(None, ge=2e6, le=60e6)
    hhv: SpecificEnergy | None = Field(None, ge=2e6, le=60e6)
    accuracy: Percent | None = Field(None, description="Of the heating value.")
    varies: bool = Field(False, description="Its quality often changes, unmeasured.")

    @field_validator("ultimate")
    @classmethod
    def _known_constituents(cls, shares: dict[str, float]) -> dict[str, float]:
        shares = {"H2O" if n in ("moisture", "water") else n: x for n, x in shares.items()}
        for name in shares:
            if name not in _CONSTITUENTS:
                raise SettingError((name,), f"unknown constituent.{offer(name, _CONSTITUENTS)}")
        if not shares.get("C"):
            raise ValueError("needs its carbon, `C`")
        return _normalised(shares)

    @model_validator(mode="after")
    def _higher_is_higher(self) -> Self:
        if self.lhv and self.hhv and self.hhv < self.lhv:
            raise SettingError(("hhv",), "is below `lhv`. Swap them")
        return self


class OilFuel(AnalysedFuel):
    kind: Literal["oil"]
    api_gravity: float | None = Field(None, ge=-5, le=60)
    sulfur: Percent = Field(0.0, le=0.1, description="Mass %, with `api_gravity`.")
    density: Density | None = Field(None, ge=600, le=1200, description="At 15 degC.")

    @model_validator(mode="after")
    def _described(self) -> Self:
        if self.ultimate is None and self.api_gravity is None:
            raise ValueError("give its `ultimate` analysis, or its `api_gravity` and `sulfur`")
        if self.ultimate is not None and "sulfur" in self.model_fields_set:
            raise SettingError(("sulfur",), "give it as `S` in `ultimate`")
        return self

    @property
    def gravity(self) -> float | None:
        if self.density is not None:
            return self.density / 999.0
        return None if self.api_gravity is None else fuels.specific_gravity(self.api_gravity)

    def as_fired(self) -> tuple[fuels.Fuel, float]:
        """The fuel, and the relative 95 % half-width of its heating value."""
        hhv, accuracy = self.hhv, 0.01
        if self.lhv is None and hhv is None:
            accuracy = 0.05
            if self.api_gravity is not None:
                sulfur = self.ultimate.get("S", 0.0) if self.ultimate else self.sulfur
                hhv, accuracy = fuels.oil_hhv(self.api_gravity, sulfur), 0.015
        analysis = self.ultimate or fuels.oil_analysis(self.api_gravity or 0.0, self.sulfur)
        fuel = fuels.analysed_fuel(analysis, self.lhv, hhv)
        return fuel, accuracy if self.accuracy is None else self.accuracy


class SolidFuel(AnalysedFuel):
    kind: Literal["solid"]
    ultimate: dict[str, Percent] = Field(description="Mass %, as fired, with moisture and ash.")

    @model_validator(mode="after")
    def _burns(self) -> Self:
        if self.as_fired()[0].lhv < 2e6:
            raise ValueError("gives under 2 MJ/kg as fired. Check its moisture and heating value")
        return self

    def as_fired(self) -> tuple[fuels.Fuel, float]:
        """The fuel, and the relative 95 % half-width of its heating value."""
        usual = 0.02 if self.lhv or self.hhv else 0.08
        fuel = fuels.analysed_fuel(self.ultimate, self.lhv, self.hhv)
        return fuel, usual if self.accuracy is None else self.accuracy


AnyFuel = Annotated[GasFuel | OilFuel | SolidFuel, Field(discriminator="kind")]
