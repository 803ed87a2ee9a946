"""The tables and keys of a config. docs/config.md says what each means."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict, Field

from geopool._workflow.config import values as v

VERSION = 1

Direction = Literal["up", "down"]
Origin = Literal["center", "corner"]
Weight = Literal["cells", "volume"]
LengthUnit = Literal["m", "ft", "cells"]


class Table(BaseModel):
    """A table that takes no other keys, and converts no text to numbers."""

    model_config = ConfigDict(extra="forbid", strict=True, frozen=True, allow_inf_nan=False)


class Geometry(Table):
    """A regular grid, as for `make_grid`, or a file that has a grid."""

    file: v.File | None = None
    x: v.Axis | None = None
    y: v.Axis | None = None
    z: v.Axis | None = None
    crs: v.Crs | None = None
    rotation: float = 0.0
    z_positive: Direction | None = None
    units: v.Units | None = None
    origin: Origin = "center"


class Grid(Geometry):
    """The model's cells."""

    variable: v.Word | None = None
    nodata: v.Numbers | None = None


class Stored(Table):
    """How any gridded file is read."""

    nodata: v.Numbers | None = None
    z_positive: Direction | None = None
    units: v.Units | None = None
    origin: Origin = "center"
    grid: Geometry | None = None


class Regridded(Stored):
    """A file that may lie on another grid than the model."""

    regrid: Literal["nearest", "linear", "average"] | None = None
    same_z: bool = False


class Probabilities(Regridded):
    """How a cube is read."""

    variables: v.Words | None = None
    facies: v.Bands | None = None
    scale: v.Size | None = None
    normalize: bool = False


class Columns(Table):
    """The wells' column for each role."""

    well: v.Column = None
    x: str | None = None
    y: str | None = None
    z: v.Column = None
    facies: str | None = None
    facies_name: v.Column = None
    crs: v.Column = None
    top: v.Column = None
    bottom: v.Column = None
    thickness: v.Column = None
    md: v.Column = None
    datum: v.Column = None
    inclination: v.Column = None
    dip: v.Column = None
    azimuth: v.Column = None


class WellsTable(Table):
    """The observed facies."""

    file: v.Files
    columns: Columns = Columns()
    facies: v.Recoding = {}
    nodata: v.Markers | None = None
    crs: v.Crs | None = None
    z_positive: Direction | None = None
    block_to: v.FileOrFlag = True
    collars: v.File | None = None
    surveys: v.Files | None = None
    units: v.Units | None = None


class Check(WellsTable):
    """Blind wells, or a grid of the true facies."""

    variable: v.Word | None = None
    origin: Origin = "center"
    grid: Geometry | None = None
    regrid: Literal["nearest"] | None = None
    same_z: bool = False


class Zones(Regridded):
    """A grid of zone codes."""

    file: v.File | None = None
    variable: v.Word | None = None
    only: Annotated[v.Words, Field(min_length=1)] | None = None
    facies: dict[str, v.SomeFacies] | None = None
    log: v.NameOrFlag = True


class Prior(Probabilities):
    """Proportions, a curve from the wells, or a cube."""

    proportions: v.Shares | None = None
    vertical: bool = False
    file: v.CubeFiles | None = None
    weight: Weight = "cells"


class Covariance(Table):
    """A covariance model, by its practical ranges."""

    model: Literal["exponential", "spherical", "gaussian", "stable"] = "exponential"
    ranges: v.Sizes
    units: LengthUnit | None = None
    angle: float = 0.0
    azimuth: float | None = None
    nugget: Annotated[float, Field(ge=0, lt=1)] = 0.0
    alpha: Annotated[float, Field(gt=0, le=2)] | None = None


class WellsSource(Table):
    """`sources.Wells`."""

    kind: Literal["wells"]
    method: Literal["kriging", "transitions"] = "kriging"
    covariance: Covariance | None = None
    covariances: Annotated[dict[str, Covariance], AfterValidator(v.for_every_facies)] | None = None
    mean: str | None = None
    neighbors: v.Count | None = None
    per_well: v.Count | None = None


class AttributeSource(Regridded):
    """`sources.Attribute`."""

    kind: Literal["attribute"]
    file: v.Files
    variables: v.Words | None = None
    method: Literal["kde", "gaussian"] = "kde"
    categorical: bool | None = None
    context: bool = True


class ImageSource(Stored):
    """`sources.TrainingImage`."""

    kind: Literal["training-image"]
    file: v.ImageFiles
    variable: v.Word | None = None
    facies: v.Recoding = {}
    neighbors: v.Count | None = None
    cell_size: v.Sizes | None = None
    cell_units: LengthUnit | None = None
    azimuth: float | None = None


class RealizationsSource(Regridded):
    """`sources.from_realizations`, as a `sources.Cube`."""

    kind: Literal["realizations"]
    file: v.Files
    variables: v.Words | None = None
    facies: v.Recoding = {}
    prior: v.OwnPrior | None = None
    independent: bool = False
    context: bool = True


class CubeSource(Probabilities):
    """`sources.Cube`."""

    kind: Literal["cube"]
    file: v.CubeFiles
    confusion: v.File | None = None
    split: dict[str, v.SomeFacies] | None = None
    lacks: v.SomeFacies | None = None
    prior: v.OwnPrior | None = None
    independent: bool = False
    context: bool = True


Source = WellsSource | AttributeSource | ImageSource | RealizationsSource | CubeSource
KINDS: dict[str, type[Table]] = {
    "wells": WellsSource,
    "attribute": AttributeSource,
    "training-image": ImageSource,
    "realizations": RealizationsSource,
    "cube": CubeSource,
}


class Pooling(Table):
    """The rule, and the weights if they are not to be fitted."""

    rule: v.RuleName = "generalized-log-linear"
    weights: dict[str, float] | None = None
    honor_wells: bool = True


class Target(Table):
    """The proportions that the result must have."""

    proportions: v.SomeShares | None = None
    by: Literal["zone", "layer"] | None = None
    zones: dict[str, v.SomeShares] | None = None
    weight: Weight = "cells"


class Simulation(Table):
    """The realizations that are drawn from the result."""

    n: v.Count = 1
    method: Literal["gaussian", "transitions", "image"] = "gaussian"
    seed: Annotated[int, Field(ge=0)] | None = None
    rule: v.Contacts | None = None
    covariance: Covariance | None = None
    image: v.Image | None = None


class Outputs(Table):
    """The files to write, as they are typed. `outputs.plan` places and checks them."""

    probabilities: str | None = None
    most_likely: str | None = None
    confidence: str | None = None
    entropy: str | None = None
    sources: str | None = None
    prior: str | None = None
    realizations: str | None = None
    fit: str | None = None
    comparison: str | None = None
    check: str | None = None
    report: str | None = None
    dtype: Literal["float32", "float64", "uint8", "uint16"] | None = None
    compress: bool = True


class Config(Table):
    """A whole config."""

    version: Any = None
    facies: v.Declared | None = None
    grid: Grid | None = None
    wells: WellsTable | None = None
    zones: Zones | None = None
    prior: Prior | None = None
    sources: dict[str, Annotated[Source, Field(discriminator="kind")]] = {}
    pooling: Pooling = Pooling()
    target: Target | None = None
    check: Check | None = None
    simulation: Simulation | None = None
    outputs: Outputs = Outputs()
