"""How a study wants its result shown. The report and the GIS styles are both drawn from these descriptions."""

from dataclasses import dataclass
from typing import Literal

# amount: little to much. concern: fine to worrying. relief: worrying to fine.
# change: around zero, where a fall is good. gain: around zero, where a rise is good. category: unordered.
Scale = Literal["amount", "concern", "relief", "change", "gain", "category"]
# What a committee asks, in the order of its brief.
Topic = Literal["question", "options", "gains", "worth", "doubt", "validation"]


@dataclass(frozen=True)
class Field:
    """What a column or an indicator means."""

    label: str
    unit: str = ""
    short: str = ""  # Its name in a shapefile, if the full name is longer than 10 characters.
    better: Literal["lower", "higher", ""] = ""


@dataclass(frozen=True)
class Clicked:
    """Keep the rows whose `column` holds the key of the feature last clicked in `layer`."""

    layer: str
    column: str


@dataclass(frozen=True)
class Style:
    """One layer, drawn one way. Features with a blank in `colour` or `size` are left out."""

    layer: str
    colour: str = ""  # A column.
    scale: Scale = "amount"
    breaks: tuple[float, ...] = ()  # Class limits; by default they come from the values of all alternatives.
    categories: tuple[str, ...] = ()  # The legend's order, for a category scale.
    size: str = ""  # A column whose magnitude sets line width or point area.
    plain: Literal["context", "ink", "accent"] = "context"  # The look of a style without `colour`.
    labels: bool = False  # Write each feature's name beside it.
    clicked: Clicked | None = None
    hide: str = ""  # A boolean column: features where it is true are left out, of the map and of the scales.
    title: str = ""  # Its heading in the legend, in place of the column's label or the layer's title.
    colours: tuple[str, ...] = ()  # "#rrggbb" for each of `categories`, or one for a style without `colour`.
    weight: float = 1.0  # Multiplies line widths and point sizes.
    dashed: bool = False


@dataclass(frozen=True)
class TravelTimes:
    """Colour each feature of `layer` by the minutes to it from the one last clicked."""

    layer: str
    matrix: str  # One of the result's matrices, labelled by the layer's key. The `Field` of its name describes it.
    start: str  # The key of the feature to start from, until one is clicked.
    breaks: tuple[float, ...] = (10, 20, 30, 45, 60)


@dataclass(frozen=True)
class View:
    """A map that the reader can switch to. Its styles are drawn in order, the last on top."""

    title: str
    styles: tuple[Style, ...]
    tab: str = ""  # Views that name the same tab share it, and the reader picks among them by their `choices`.
    choices: tuple[tuple[str, str], ...] = ()  # Such as (("By", "car"), ("Within", "30 min")).
    times: TravelTimes | None = None  # Drawn above the first style, which is of the same layer.


@dataclass(frozen=True)
class Chart:
    """A chart of one of the result's tables. If that has a `design` column, it follows the design on show.

    A tornado has a bar for each row, named by `x`. Its `y` are the low, the high and the central value.
    """

    title: str
    kind: Literal["line", "bar", "scatter", "tornado"]
    table: str
    x: str
    y: tuple[str, ...]
    series: str = ""  # A column that splits the rows into series.
    diagonal: bool = False  # Draw y = x, for modelled against observed.
    clicked: Clicked | None = None


@dataclass(frozen=True)
class Alternatives:
    """The designs among which the reader chooses: the rows of `table`, named by its `design` column."""

    objectives: tuple[str, ...]  # The first two are the chart's axes, and a third is its colour.
    shown: str  # The design on show at first.
    table: str = "designs"
    figures: tuple[str, ...] = ()  # Further columns to list for each design.
    label: str = ""  # A column with a name for people.
    mark: str = ""  # A column of short tags, such as "best compromise"; blank for most designs.
    indexed: bool = False  # Chart the objectives with today as 100.
    noun: str = "design"  # What the report calls one of them.


@dataclass(frozen=True)
class Passage:
    """A paragraph of the brief for a committee: a few plain sentences on the design that the report opens on."""

    topic: Topic
    text: str
    table: str = ""  # A small table of the result, printed beneath the text.
    columns: tuple[str, ...] = ()  # Those of the table to print; by default all.
    view: str = ""  # The title of a view whose map goes with the text.
