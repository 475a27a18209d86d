"""The options that verbs share, in groups."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Annotated, Any, TypeVar, dataclass_transform

import typer

from spacefill_cli.errors import UsageError, note
from spacefill_cli.workflows.inputs.shelf import Shelf

PANELS = ("Main options", "Rows and roles", "Criterion", "Distance", "Output", "Search", "Reading files")
MAIN, ROWS, CRITERION, DISTANCE, OUTPUT, SEARCH, FILES = PANELS
Text = str | None
Group = TypeVar("Group")


@dataclass_transform(eq_default=False)
def group(options: type[Group]) -> type[Group]:
    """A dataclass without the methods that nothing calls, since making them slows every start."""
    return dataclass(eq=False, repr=False)(options)


def option(panel: str, flags: str, help: str, shows_default: bool = False) -> Any:
    """`flags` are as in a manual, with the value's name last: "-o --output FILE"."""
    names = [word for word in flags.split() if word.startswith("-")]
    metavar = flags.split()[-1] if len(names) < len(flags.split()) else None
    return typer.Option(*names, help=help, metavar=metavar, rich_help_panel=panel, show_default=shows_default)


def argument(name: str, help: str) -> Any:
    return typer.Argument(metavar=name, help=help, show_default=False)


def split(text: Text) -> list[str]:
    return [part.strip() for part in text.split(",")] if text is not None else []


def numbers_in(text: str, flag: str) -> list[float]:
    try:
        numbers = [float(part) for part in split(text)]
    except ValueError:
        numbers = [float("nan")]
    if not all(abs(number) < 1e300 for number in numbers):
        raise UsageError(f'{flag} takes numbers with commas between them, not "{text}".')
    return numbers


def flag_of(name: str) -> str:
    return f"-{name}" if len(name) == 1 else "--" + name.replace("_", "-")


def only_one(required: bool = False, **options: object) -> None:
    """Options that are None or False count as not given."""
    given = [flag_of(name) for name, value in options.items() if value is not None and value is not False]
    if len(given) > 1:
        raise UsageError(f"{given[0]} and {given[1]} exclude each other. Give one.")
    if required and not given:
        *others, last = map(flag_of, options)
        raise UsageError(f"Give one of {', '.join(others)} or {last}.")


def _given(options: Any, names: tuple[str, ...]) -> list[str]:
    """The named options of a group, or all of them, that are not at their defaults."""
    return [
        field.name
        for field in fields(options)
        if (not names or field.name in names) and getattr(options, field.name) != field.default
    ]


def refuse(options: Any, reason: str, *names: str) -> None:
    for name in _given(options, names):
        raise UsageError(f"{flag_of(name)} has no effect {reason}. Leave it out.")


def note_needless(options: Any, reason: str, *names: str) -> None:
    """Like `refuse`, for options that scripts may already pass without harm."""
    for name in _given(options, names):
        note(f"{flag_of(name)} has no effect {reason}. Leave it out.")


Input = Annotated[Text, argument("INPUT", "A table or map file with a row for each place; - reads stdin.")]
Size = Annotated[int | None, option(MAIN, "-n --ndesign N", "The number of sites, fixed ones included.")]
Within = Annotated[
    Text, option(MAIN, "--within LENGTH", "Instead of -n: the fewest sites that leave nobody farther away, as in 25km.")
]
Bounds = Annotated[
    Text, option(MAIN, "--bounds BOX", "A box, as XMIN,YMIN,XMAX,YMAX. For degrees, add --crs EPSG:4326.")
]
Minus = Annotated[list[str] | None, option(MAIN, "--minus FILE", "Polygons to leave out. May be repeated.")]


@group
class Files:
    encoding: Annotated[
        Text, option(FILES, "--encoding NAME", "The text encoding, as in cp1251, if the guess is wrong.")
    ] = None
    delimiter: Annotated[Text, option(FILES, "--delimiter CHAR", "The separator: one character, tab or space.")] = None
    decimal: Annotated[Text, option(FILES, "--decimal MARK", "The decimal mark: point or comma.")] = None
    header: Annotated[bool | None, option(FILES, "--header/--no-header", "Whether the first row holds names.")] = None
    layer: Annotated[Text, option(FILES, "--layer NAME", "The map file's layer or the spreadsheet's sheet.")] = None

    @cached_property
    def shelf(self) -> Shelf:
        return Shelf(self.encoding, self.delimiter, self.decimal, self.header, self.layer)


@group
class Rows:
    coords: Annotated[
        Text, option(MAIN, "--coords A,B", "The coordinate columns, x or longitude first; found by name if left out.")
    ] = None
    crs: Annotated[
        Text, option(DISTANCE, "--crs CRS", "The input's coordinate system: EPSG:4326 for degrees, or as in EPSG:5070.")
    ] = None
    where: Annotated[
        list[str] | None,
        option(ROWS, "--where EXPR", "Use only the rows that meet a condition, as in 'depth > 2'. May be repeated."),
    ] = None
    rows: Annotated[Text, option(ROWS, "--rows FROM:TO", "Use only these rows, as in 1:100.")] = None
    skip_invalid: Annotated[
        bool, option(ROWS, "--skip-invalid", "Pass rows with unreadable coordinates through, unchosen.")
    ] = False


@group
class Roles:
    fixed: Annotated[Text, option(ROWS, "--fixed COL", "Marks the rows that must be sites.")] = None
    exclude: Annotated[Text, option(ROWS, "--exclude COL", "Marks the rows that cannot be sites.")] = None
    existing: Annotated[
        list[str] | None,
        option(ROWS, "--existing FILE", "Sites that are there already, in a file of their own. May be repeated."),
    ] = None
    cover: Annotated[
        Text, option(ROWS, "--cover FILE", "Cover these points or this polygon, not the input's rows.")
    ] = None
    weight: Annotated[
        Text, option(ROWS, "--weight --iweight --fweight COL", "How much each row that is covered counts.")
    ] = None
    aweight: Annotated[Text, option(ROWS, "--aweight COL", "Like --weight, rescaled to a mean of 1.")] = None
    existing_coords: Annotated[
        Text, option(FILES, "--existing-coords A,B", "The coordinate columns of --existing or --sites.")
    ] = None
    existing_crs: Annotated[
        Text, option(FILES, "--existing-crs CRS", "The coordinate system of --existing or --sites.")
    ] = None
    cover_coords: Annotated[Text, option(FILES, "--cover-coords A,B", "The coordinate columns of --cover.")] = None
    cover_crs: Annotated[Text, option(FILES, "--cover-crs CRS", "The coordinate system of --cover.")] = None


DEMAND_ROLES = ("cover", "weight", "aweight", "cover_coords", "cover_crs")


@group
class Distance:
    metric: Annotated[
        str,
        option(
            DISTANCE,
            "--metric NAME",
            "euclidean, manhattan, great-circle or geodesic. "
            "auto is great-circle for degrees and for maps that distort, else euclidean.",
            True,
        ),
    ] = "auto"
    project: Annotated[Text, option(DISTANCE, "--project CRS", "Measure in this coordinate system.")] = None
    distances: Annotated[
        Text, option(DISTANCE, "--distances FILE", "Your own square matrix (CSV or .npy), from rows to sites.")
    ] = None
    standardize: Annotated[bool, option(DISTANCE, "--standardize", "Scale each column by its mean and SD.")] = False
    standardize2: Annotated[bool, option(DISTANCE, "--standardize2", "Scale by the mean and the quartiles.")] = False
    standardize3: Annotated[bool, option(DISTANCE, "--standardize3", "Scale by the median and the quartiles.")] = False
    sphericize: Annotated[bool, option(DISTANCE, "--sphericize", "Standardise, and remove correlations too.")] = False
    ranks: Annotated[bool, option(DISTANCE, "--ranks", "Replace each column by its ranks.")] = False
    range: Annotated[bool, option(DISTANCE, "--range", "Scale each column to run from 0 to 1.")] = False
    scale: Annotated[Text, option(DISTANCE, "--scale A,B", "Divide each column by a number.")] = None


@group
class Source:
    """Everything that says what the data are, and how to measure them."""

    rows: Rows
    roles: Roles
    distance: Distance
    files: Files


_CRITERIA_HELP = (
    "coverage (the default): even cover of all rows. p-median: the least average trip. minimax: "
    "nobody far from a site. "
    "maximin or spread: sites far apart. afv or mfv: the best interpolated map, on average or at worst."
)


@group
class Goal:
    criterion: Annotated[Text, option(CRITERION, "--criterion NAME", _CRITERIA_HELP)] = None
    p: Annotated[
        float | None,
        option(
            CRITERION,
            "-p --p P",
            "Below 0; the lower, the more only the nearest site counts. Default -5; for spread -16.",
        ),
    ] = None
    q: Annotated[
        float | None,
        option(CRITERION, "-q --q Q", "The higher, the more only the worst rows count. Default 1; for spread -16."),
    ] = None
    theta: Annotated[
        float | None,
        option(CRITERION, "--theta X", "For afv and mfv: the correlation is exp(-distance^power / theta)."),
    ] = None
    power: Annotated[float | None, option(CRITERION, "--power X", "For afv and mfv: up to 2. Default 1.")] = None
    min_distance: Annotated[
        Text, option(CRITERION, "--min-distance LENGTH", "Keep sites at least this far apart, as in 500m.")
    ] = None


@group
class Search:
    seed: Annotated[int, option(SEARCH, "--seed N", "The same seed gives the same design.", True)] = 0
    effort: Annotated[float, option(SEARCH, "--effort X", "Multiplies the work.", True)] = 1.0
    time_limit: Annotated[
        float | None, option(SEARCH, "--time-limit SECONDS", "End the search by then. Results may then vary.")
    ] = None
    prove: Annotated[
        bool, option(SEARCH, "--prove", "Bound the best possible design, for p-median, minimax, maximin and --within.")
    ] = False
    method: Annotated[
        str,
        option(
            SEARCH, "--method NAME", "anneal is the fast search; swap is Stata's and R's; auto chooses by size.", True
        ),
    ] = "auto"
    nruns: Annotated[
        int | None, option(SEARCH, "--nruns N", "Independent runs, of which the best is kept. Default 1; for swap 5.")
    ] = None
    nnfrac: Annotated[
        float | None, option(SEARCH, "--nnfrac X", "For swap: the share of nearest candidates to try. Default 0.5.")
    ] = None
    nnpoints: Annotated[int | None, option(SEARCH, "--nnpoints N", "For swap: how many nearest candidates to try.")] = (
        None
    )
    design0: Annotated[Text, option(SEARCH, "--design0 COL,...", "For swap: columns that mark starting designs.")] = (
        None
    )
    jobs: Annotated[
        int | None, option(SEARCH, "--jobs N", "Threads; all cores by default. The result is the same.")
    ] = None
    scheduler: Annotated[
        Text, option(SEARCH, "--scheduler ADDRESS", "Send independent runs to this Dask scheduler.")
    ] = None


@group
class Output:
    output: Annotated[Text, option(MAIN, "-o --output FILE", "Where the result goes; stdout by default.")] = None
    to: Annotated[Text, option(OUTPUT, "--to FORMAT", "csv, tsv, geojson, geojsonl, geojsonseq, gpkg or shp.")] = None
    report: Annotated[Text, option(OUTPUT, "--report FILE", "Write the figures as JSON; - is stdout.")] = None
    plot: Annotated[Text, option(MAIN, "--plot FILE", "Draw the result, as .png, .svg or .pdf.")] = None
    only_selected: Annotated[bool, option(OUTPUT, "--only-selected", "Write only the chosen rows.")] = False
    assign: Annotated[bool, option(OUTPUT, "--assign", "Add each row's nearest site, and its distance.")] = False
    genmarker: Annotated[str, option(OUTPUT, "--genmarker NAME", "The column that marks the chosen rows.", True)] = (
        "selected"
    )
    generate: Annotated[
        Text, option(OUTPUT, "--generate STUB", "Add the chosen rows' coordinates, as STUB and their names.")
    ] = None
    replace: Annotated[
        bool, option(OUTPUT, "--replace", "Overwrite input columns that have the added ones' names.")
    ] = False
    quiet: Annotated[
        bool, option(OUTPUT, "--quiet --noverbose", "No summary and no progress; warnings still show.")
    ] = False


MARKS = ("only_selected", "assign", "genmarker", "generate", "replace")
