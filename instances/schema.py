"""The keys of a scenario: their types, ranges and defaults. docs/scenario.md gives the meanings."""

import math
import os
from collections.abc import Callable
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    Tag,
    field_validator,
    model_validator,
)

from .messages import quoted, suggestion
from .size_limits import MAX_CLASSES

FORMAT_VERSION = 1
MAX_SIGMA = 5.0
LARGEST = 1e15

Number = Annotated[float, Field(ge=-LARGEST, le=LARGEST)]
Positive = Annotated[float, Field(gt=0, le=LARGEST)]
NotNegative = Annotated[float, Field(ge=0, le=LARGEST)]
Share = Annotated[float, Field(ge=0, le=1)]
Name = Annotated[str, Field(min_length=1, max_length=200)]


class Keys(BaseModel):
    """A TOML table. An unknown key is an error that suggests the nearest known one."""

    model_config = ConfigDict(strict=True, frozen=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any) -> Any:
        known = [field.alias or name for name, field in cls.model_fields.items()]
        for key in given if isinstance(given, dict) else ():
            if key not in known:
                hint = suggestion(str(key), known) or f" The keys here are {', '.join(known)}."
                raise ValueError(f"unknown key {quoted(key)}.{hint}")
        return given


def _check_lengths(**lists: list[Any]) -> None:
    if len({len(items) for items in lists.values()}) > 1:
        lengths = " and ".join(f"{key} has {len(items)}" for key, items in lists.items())
        raise ValueError(f"{lengths} entries. Give as many of each.")


def _check_rising(key: str, values: list[float]) -> None:
    if values != sorted(set(values)):
        raise ValueError(f"{key} must rise from each entry to the next.")


def _check_sum(shares: list[float]) -> None:
    if not math.isclose(sum(shares), 1, abs_tol=1e-6):
        raise ValueError(f"the shares add up to {sum(shares):.9g}. They must add up to 1.")


class TableFile(Keys):
    """Where a table is and how to read it. A bare path or DataFrame stands for `file` alone."""

    file: Any
    sheet: str | None = None
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    columns: dict[str, str] = {}

    @field_validator("file")
    @classmethod
    def _is_table(cls, file: Any) -> Any:
        if isinstance(file, str) and (not file.strip() or min(file) < " "):
            raise ValueError(
                f"{quoted(file)} is no file name. Write a Windows path with / or in single quotes."
            )
        if not isinstance(file, str | os.PathLike) and not hasattr(file, "iloc"):
            raise ValueError(f"give a file name in quotes or a DataFrame, not {quoted(file)}.")
        return file

    @field_validator("encoding")
    @classmethod
    def _is_encoding(cls, encoding: str | None) -> str | None:
        try:
            "a".encode(encoding or "utf-8")
        except (LookupError, ValueError):
            raise ValueError(f"{quoted(encoding)} is no known encoding, as cp1250 is.") from None
        return encoding


class PairFile(TableFile):
    """A table or matrix with one value for each pair of zones."""

    column: str | None = None
    matrix: str | None = None
    lookup: str | None = None


class ParameterFile(PairFile):
    default: NotNegative | None = None


def _as_keys(given: Any) -> Any:
    return given if isinstance(given, dict) else {"file": given}


def _as_id(given: Any) -> str:
    if isinstance(given, bool) or not isinstance(given, int | float | str):
        raise ValueError(f"give a link's id, not {quoted(given)}.")
    return str(given)


def _number_or_file(given: Any) -> str:
    if isinstance(given, str) and given.replace(",", "").replace(".", "").strip().isdigit():
        return "<number>"
    return "<number>" if isinstance(given, int | float | list) else "<file>"


def _list_or_file(given: Any) -> str:
    return "<list>" if isinstance(given, list | int) else "<file>"


Source = Annotated[TableFile, BeforeValidator(_as_keys)]
LinkId = Annotated[str, BeforeValidator(_as_id)]
_ByPair = Annotated[ParameterFile, BeforeValidator(_as_keys), Tag("<file>")]
PositiveByPair = Annotated[
    Annotated[Positive, Tag("<number>")] | _ByPair, Discriminator(_number_or_file)
]
SigmaByPair = Annotated[
    Annotated[float, Field(ge=0, le=MAX_SIGMA), Tag("<number>")] | _ByPair,
    Discriminator(_number_or_file),
]
Links = Annotated[
    Annotated[list[LinkId], Tag("<list>")] | Annotated[Source, Tag("<file>")],
    Discriminator(_list_or_file),
]

INFINITE_WEIGHT = (
    "VOTs that reach down to 0 make the mean of 1/VOT infinite, and with it the cost of any price."
)


class ConstantVot(Keys):
    kind: Literal["constant"]
    value: PositiveByPair


class LogNormalVot(Keys):
    kind: Literal["lognormal"]
    mean: PositiveByPair | None = None
    median: PositiveByPair | None = None
    sigma: SigmaByPair

    @model_validator(mode="after")
    def _has_one_centre(self) -> Self:
        if (self.mean is None) == (self.median is None):
            raise ValueError(
                "give exactly one of `mean` and `median`. They differ: "
                "mean = median × exp(sigma² / 2)."
            )
        return self


class UniformVot(Keys):
    kind: Literal["uniform"]
    low: PositiveByPair
    high: PositiveByPair

    @field_validator("low", mode="before")
    @classmethod
    def _is_above_zero(cls, low: Any) -> Any:
        if isinstance(low, int | float) and low == 0:
            raise ValueError(f"{INFINITE_WEIGHT} Give a `low` above 0.")
        return low


class QuantilesVot(Keys):
    kind: Literal["quantiles"]
    shares: Annotated[list[Share], Field(min_length=2)]
    values: list[NotNegative]

    @model_validator(mode="after")
    def _is_distribution(self) -> Self:
        _check_lengths(shares=self.shares, values=self.values)
        _check_rising("shares", self.shares)
        _check_rising("values", self.values)
        if (self.shares[0], self.shares[-1]) != (0, 1):
            raise ValueError("shares must run from 0 to 1: add the lowest and the highest VOT.")
        if self.values[0] == 0:
            raise ValueError(f"{INFINITE_WEIGHT} Start the values above 0.")
        return self


class DiscreteVot(Keys):
    kind: Literal["discrete"]
    values: Annotated[list[Positive], Field(min_length=1, max_length=MAX_CLASSES)]
    shares: list[Annotated[Share, Field(gt=0)]]

    @model_validator(mode="after")
    def _is_distribution(self) -> Self:
        _check_lengths(values=self.values, shares=self.shares)
        _check_sum(self.shares)
        return self


class ScipyVot(Keys):
    kind: Literal["scipy"]
    name: str | None = None
    parameters: dict[str, Number] = {}
    distribution: Any = None

    @model_validator(mode="after")
    def _has_one_distribution(self) -> Self:
        if (self.name is None) == (self.distribution is None):
            raise ValueError('give the `name` of a scipy.stats distribution, such as "gamma".')
        return self


def _as_vot(given: Any) -> Any:
    return {"kind": "scipy", "distribution": given} if hasattr(given, "cdf") else given


_Component = ConstantVot | LogNormalVot | UniformVot | QuantilesVot | ScipyVot


class MixtureVot(Keys):
    kind: Literal["mixture"]
    components: Annotated[
        list[Annotated[_Component, Field(discriminator="kind"), BeforeValidator(_as_vot)]],
        Field(min_length=1, max_length=MAX_CLASSES),
    ]
    shares: list[Annotated[Share, Field(gt=0)]]

    @model_validator(mode="after")
    def _is_distribution(self) -> Self:
        _check_lengths(components=self.components, shares=self.shares)
        _check_sum(self.shares)
        return self


VotKeys = _Component | DiscreteVot | MixtureVot


class PowerTradeoff(Keys):
    kind: Literal["power"]
    exponent: Annotated[float, Field(ge=-10, le=10)]
    factor: Positive = 1.0


class TableTradeoff(Keys):
    kind: Literal["table"]
    values: Annotated[list[Number], Field(min_length=2)]
    tau: list[Positive]

    @model_validator(mode="after")
    def _is_function(self) -> Self:
        _check_lengths(values=self.values, tau=self.tau)
        _check_rising("values", self.values)
        return self


class FunctionTradeoff(Keys):
    kind: Literal["function"]
    function: Callable[[Any], Any]


def _as_tradeoff(given: Any) -> Any:
    return {"kind": "function", "function": given} if callable(given) else given


TradeoffKeys = PowerTradeoff | TableTradeoff | FunctionTradeoff


class FixedDemandKeys(Keys):
    kind: Literal["fixed"]


class LinearDemandKeys(Keys):
    kind: Literal["linear"]
    slope: NotNegative


class PowerDemandKeys(Keys):
    kind: Literal["power"]
    elasticity: Annotated[float, Field(ge=-100, le=0)]
    reference_time: PositiveByPair | None = None


class NoiseKeys(Keys):
    kind: Literal["probit"]
    variance_per_time: NotNegative
    correlation: Annotated[float, Field(ge=-1, le=1)] = 0.0


class ClassKeys(Keys):
    name: Name
    trips: Annotated[PairFile, BeforeValidator(_as_keys)]
    vot: Annotated[VotKeys, Field(discriminator="kind"), BeforeValidator(_as_vot)]
    tradeoff: (
        Annotated[TradeoffKeys, Field(discriminator="kind"), BeforeValidator(_as_tradeoff)] | None
    ) = None
    demand: (
        Annotated[FixedDemandKeys | LinearDemandKeys | PowerDemandKeys, Field(discriminator="kind")]
        | None
    ) = None
    scale: NotNegative = 1.0
    pce: Positive = 1.0
    toll_factor: NotNegative = 1.0
    price_per_length: NotNegative = 0.0
    banned_links: Links | None = None
    uses: list[Name] | None = None
    drop_unreachable: bool = False
    time_factor: Annotated[float, Field(ge=1, le=LARGEST)] = 1.0
    max_speed: Positive | None = None
    price_per_hour: NotNegative = 0.0
    noise: NoiseKeys | None = None


class NetworkKeys(Keys):
    links: Source
    nodes: Source | None = None
    format: Literal["table", "gmns", "aequilibrae"] | None = None
    time_unit: Literal["h", "min", "s"] = "min"
    length_unit: Name | None = None
    speed_unit: Name | None = None
    currency: Name | None = None
    crs: Name | None = None
    zones: Literal["zone_id", "node_id"] | None = None
    through_zones: bool | None = None
    delay: Literal["bpr", "conical", "akcelik", "inrets"] = "bpr"
    alpha: NotNegative | None = None
    beta: NotNegative | None = None
    tolls: Source | None = None
    limits: Source | None = None
    preload: Source | None = None
    delays: Source | None = None
    interactions: Source | None = None


class ConstraintKeys(Keys):
    name: Name
    links: Annotated[list[LinkId], Field(min_length=1)]
    weights: list[Positive] | None = None
    limit: Positive

    @model_validator(mode="after")
    def _weighs_each_link(self) -> Self:
        if self.weights is not None:
            _check_lengths(links=self.links, weights=self.weights)
        return self


class ManagedTollKeys(Keys):
    link: LinkId
    flows: Annotated[list[NotNegative], Field(min_length=2)]
    tolls: list[NotNegative]

    @model_validator(mode="after")
    def _is_function(self) -> Self:
        _check_lengths(flows=self.flows, tolls=self.tolls)
        _check_rising("flows", self.flows)
        return self


class ScenarioKeys(Keys):
    format_version: Annotated[int, Field(ge=1)] = FORMAT_VERSION
    name: Name | None = None
    network: NetworkKeys
    classes: Annotated[list[ClassKeys], Field(alias="class", min_length=1, max_length=MAX_CLASSES)]
    constraints: Annotated[list[ConstraintKeys], Field(alias="constraint")] = []
    managed_tolls: Annotated[list[ManagedTollKeys], Field(alias="managed_toll")] = []

    @model_validator(mode="after")
    def _names_differ(self) -> Self:
        for key, names in (
            ("class", [entry.name for entry in self.classes]),
            ("constraint", [entry.name for entry in self.constraints]),
        ):
            if len(set(names)) < len(names):
                twice = max(names, key=names.count)
                raise ValueError(f"two [[{key}]] entries are named {twice!r}. Rename one.")
        return self
