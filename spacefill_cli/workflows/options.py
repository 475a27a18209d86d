"""The options that verbs share, in groups. The command's flags and the keywords of `tables` are both made from them."""

from typing import Annotated

from spacefill_cli.spelling import mention
from spacefill_cli.workflows.signature import (
    ARGUMENT,
    CRITERION,
    DISTANCE,
    FILES,
    GROUND,
    LIMITS,
    MAIN,
    OUTPUT,
    PLOT,
    ROWS,
    SEARCH,
    About,
    group,
)
from spacefill_cli.workflows.values import (
    Amount,
    AmountOrColumn,
    Column,
    Columns,
    Conditions,
    Crs,
    Destination,
    Files,
    Length,
    MaybeCounts,
    MaybeNumber,
    MaybeWhole,
    Number,
    Numbers,
    OneFile,
    Share,
    Span,
    Switch,
    Text,
    Whole,
    Word,
    YesOrNo,
)

USUAL_SIZE = 4
"""As in Stata."""

Input = Annotated[
    OneFile, About(ARGUMENT, "INPUT", "A table, a map file or a raster, with a row or a cell for each place.")
]
Size = Annotated[MaybeWhole, About(MAIN, "N", "The number of sites, fixed ones included.", ("ndesign",))]
SiteCounts = Annotated[
    MaybeCounts,
    About(MAIN, "N", "The number of sites, fixed ones included; or by stratum, as in high=12,low=8.", ("ndesign",)),
]
_WITHIN_HELP = (
    "A radius, as in 25km or 15min. On its own, it finds the fewest sites that bring every row this near. "
    "With a number of sites or a budget, it brings as much weight this near as it can."
)
Within = Annotated[Length, About(MAIN, "LENGTH", _WITHIN_HELP)]
Bounds = Annotated[
    Numbers, About(MAIN, "BOX", f"A box, as XMIN,YMIN,XMAX,YMAX. For degrees, add {mention('crs', 'EPSG:4326')}.")
]
Minus = Annotated[Files, About(MAIN, "FILE", "Polygons to leave out. Several add up.")]
RegionLayer = Annotated[Text, About(FILES, "NAME", "The region's own layer or sheet.")]
Jobs = Annotated[MaybeWhole, About(SEARCH, "N", "Threads; all cores by default. The result is the same.")]


@group
class Reading:
    """What settles a file that could be read in two ways."""

    encoding: Annotated[Text, About(FILES, "NAME", "The text encoding, as in cp1251, if the guess is wrong.")] = None
    delimiter: Annotated[Text, About(FILES, "CHAR", "The separator: one character, tab or space.")] = None
    decimal: Annotated[Text, About(FILES, "MARK", "The decimal mark: point or comma.")] = None
    header: Annotated[YesOrNo, About(FILES, "", "Whether the first row holds names.")] = None
    layer: Annotated[Text, About(FILES, "NAME", "The map file's layer or the spreadsheet's sheet.")] = None


@group
class Rows:
    """Where the input's rows are, and which of them take part."""

    coords: Annotated[
        Columns, About(MAIN, "A,B", "The coordinate columns, x or longitude first. Usual names are found without it.")
    ] = None
    crs: Annotated[
        Crs, About(DISTANCE, "CRS", "The input's coordinate system: EPSG:4326 for degrees, or as in EPSG:5070.")
    ] = None
    where: Annotated[
        Conditions, About(ROWS, "EXPR", "Use only the rows that meet a condition, as in 'depth > 2'. Several add up.")
    ] = None
    rows: Annotated[Text, About(ROWS, "FROM:TO", "Use only these rows, counted from 1, as in 1:100.")] = None
    by: Annotated[
        Column, About(ROWS, "COL", "Make a design for each group of rows. Sizes and limits then hold for each group.")
    ] = None
    skip_invalid: Annotated[
        Switch, About(ROWS, "", "Go on if some coordinates cannot be read. Those rows are written but never chosen.")
    ] = False


_SITE_FILES = f"{mention('existing')} or {mention('sites')}"


@group
class Roles:
    """What must be a site, what cannot be one, and what is to be covered."""

    id: Annotated[Column, About(ROWS, "COL", "The column that names each row, for results, messages and labels.")] = (
        None
    )
    fixed: Annotated[
        Column, About(ROWS, "COL", "The column that marks, with a 1, the rows that are sites already or must be.")
    ] = None
    exclude: Annotated[
        Column, About(ROWS, "COL", "The column that marks, with a 1, the rows that cannot be sites.")
    ] = None
    existing: Annotated[
        Files, About(ROWS, "FILE", "Sites that are there already, in a table of their own. Several add up.")
    ] = None
    cover: Annotated[
        OneFile, About(ROWS, "FILE", "Serve the points or the polygon of this file, and not the input's own rows.")
    ] = None
    cover_id: Annotated[Column, About(ROWS, "COL", f"Names each row of {mention('cover')}.")] = None
    weight: Annotated[
        Column,
        About(
            ROWS,
            "COL",
            "The column that says how much each row counts, such as its population.",
            ("iweight", "fweight"),
        ),
    ] = None
    aweight: Annotated[Column, About(ROWS, "COL", f"Like {mention('weight')}, rescaled to a mean of 1.")] = None
    existing_coords: Annotated[Columns, About(FILES, "A,B", f"The coordinate columns of {_SITE_FILES}.")] = None
    existing_crs: Annotated[Crs, About(FILES, "CRS", f"The coordinate system of {_SITE_FILES}.")] = None
    existing_layer: Annotated[Text, About(FILES, "NAME", f"The layer or sheet of {_SITE_FILES}.")] = None
    cover_coords: Annotated[Columns, About(FILES, "A,B", f"The coordinate columns of {mention('cover')}.")] = None
    cover_crs: Annotated[Crs, About(FILES, "CRS", f"The coordinate system of {mention('cover')}.")] = None
    cover_layer: Annotated[Text, About(FILES, "NAME", f"The layer or sheet of {mention('cover')}.")] = None


DEMAND_ROLES = ("cover", "weight", "aweight", "cover_id", "cover_coords", "cover_crs", "cover_layer")
ROAD_OPTIONS = ("roads", "oneway", "speed", "roads_crs", "roads_layer")
_DISTANCES_HELP = "Your own distances, from rows to sites: a square matrix, a labelled rectangle or a table of pairs."
_COVARIATES_HELP = "Spread the sites over these columns, standardised, and not over the map. Text columns are classes."
_METRIC_HELP = (
    "euclidean, manhattan, great-circle or geodesic. "
    "auto is great-circle for degrees and for maps that distort, else euclidean."
)


@group
class Distance:
    """How far apart two rows are."""

    covariates: Annotated[Columns, About(DISTANCE, "COL,...", _COVARIATES_HELP)] = None
    categories: Annotated[
        Columns, About(DISTANCE, "COL,...", "The covariates or trend columns whose numbers stand for classes.")
    ] = None
    metric: Annotated[Word, About(DISTANCE, "NAME", _METRIC_HELP)] = "auto"
    project: Annotated[Crs, About(DISTANCE, "CRS", "Measure in this coordinate system.")] = None
    distances: Annotated[OneFile, About(DISTANCE, "FILE", _DISTANCES_HELP)] = None
    distance_columns: Annotated[
        Columns, About(DISTANCE, "FROM,TO,COST", "The columns of a long table of pairs. FROM is the place served.")
    ] = None
    roads: Annotated[OneFile, About(DISTANCE, "FILE", "Measure along these lines, such as streets or streams.")] = None
    oneway: Annotated[
        Column,
        About(DISTANCE, "COL", "The roads' column for one-way lines: yes, true or 1 as drawn, -1 the other way."),
    ] = None
    speed: Annotated[
        AmountOrColumn,
        About(
            DISTANCE, "X|COL", "The speed in km/h: one number, or a column of the roads. Distances are then minutes."
        ),
    ] = None
    roads_crs: Annotated[Crs, About(FILES, "CRS", f"The coordinate system of {mention('roads')}.")] = None
    roads_layer: Annotated[Text, About(FILES, "NAME", f"The layer or sheet of {mention('roads')}.")] = None
    standardize: Annotated[Switch, About(DISTANCE, "", "Scale each column by its mean and SD.")] = False
    standardize2: Annotated[Switch, About(DISTANCE, "", "Scale by the mean and the quartiles.")] = False
    standardize3: Annotated[Switch, About(DISTANCE, "", "Scale by the median and the quartiles.")] = False
    sphericize: Annotated[Switch, About(DISTANCE, "", "Standardise, and remove correlations too.")] = False
    ranks: Annotated[Switch, About(DISTANCE, "", "Replace each column by its ranks.")] = False
    range: Annotated[Switch, About(DISTANCE, "", "Scale each column to run from 0 to 1.")] = False
    scale: Annotated[Numbers, About(DISTANCE, "A,B", "Divide each column by a number.")] = None


_ATTACH_HELP = "Add a raster's bands, or a polygon file's columns, from where each row or site lies. Several add up."


@group
class Ground:
    """Where sites may go, and what other files say of each place."""

    attach: Annotated[Files, About(GROUND, "FILE", _ATTACH_HELP)] = None
    region: Annotated[OneFile, About(GROUND, "FILE", "Only the rows inside these polygons take part.")] = None
    minus: Annotated[Files, About(GROUND, "FILE", "Polygons in which no new site may lie. Several add up.")] = None
    margin: Annotated[
        Length, About(GROUND, "LENGTH", "Keep sites this far inside the region's border. The edge is still served.")
    ] = None
    access: Annotated[
        OneFile, About(GROUND, "FILE", "Lines or points, such as tracks, that the sites must lie near.")
    ] = None
    access_distance: Annotated[
        Span,
        About(
            GROUND,
            "MIN:MAX",
            f"How far from {mention('access')} the sites may lie, as in 50m:200m, or 200m for at most that.",
        ),
    ] = None
    region_layer: RegionLayer = None
    access_crs: Annotated[Crs, About(FILES, "CRS", f"The coordinate system of {mention('access')}.")] = None
    access_layer: Annotated[Text, About(FILES, "NAME", f"The layer or sheet of {mention('access')}.")] = None


OWN_REGION = ("region", "minus", "region_layer")
"""The options that the verbs which fill a region have in a sense of their own."""


@group
class Inputs:
    """Everything that says what the data are, and how to measure them."""

    rows: Rows
    roles: Roles
    ground: Ground
    distance: Distance
    reading: Reading


_CRITERIA_HELP = (
    "coverage (the default): even cover of all rows. p-median: the least average trip. "
    "total-cost: the least cost of sites plus trips. "
    "minimax: nobody far from a site. max-cover: the most within a radius. maximin or spread: sites far apart. "
    "afv or mfv: the best interpolated map, on average or at worst. "
    "clhs: a conditioned Latin hypercube on the covariates."
)
_P_HELP = (
    "For coverage and spread, below 0. The lower it is, the less any but the nearest site counts. Default -5, or "
    "-16 for spread."
)
_Q_HELP = (
    "For coverage and spread. The higher it is, the more the worst-served rows count. Default 1, or -16 for spread."
)


@group
class Goal:
    """What makes one design better than another."""

    criterion: Annotated[Text, About(CRITERION, "NAME", _CRITERIA_HELP)] = None
    p: Annotated[MaybeNumber, About(CRITERION, "P", _P_HELP)] = None
    q: Annotated[MaybeNumber, About(CRITERION, "Q", _Q_HELP)] = None
    theta: Annotated[
        MaybeNumber, About(CRITERION, "X", "For afv and mfv: the correlation is exp(-distance^power / theta).")
    ] = None
    power: Annotated[MaybeNumber, About(CRITERION, "X", "For afv and mfv: up to 2. Default 1.")] = None
    variogram: Annotated[
        Text, About(CRITERION, "MODEL", "For afv and mfv: the model to krige with, as in '0.05 Nug + 0.59 Sph(900)'.")
    ] = None
    trend: Annotated[
        Columns, About(CRITERION, "COL,...", f"With {mention('variogram')}: krige with a drift on these columns.")
    ] = None
    min_distance: Annotated[Length, About(CRITERION, "LENGTH", "Keep sites at least this far apart, as in 500m.")] = (
        None
    )


CRITERION_OPTIONS = ("criterion", "p", "q", "theta", "power", "variogram", "trend")
_QUOTA_HELP = "sites in each stratum, fixed ones included: one number, or as in high=3,low=1."


@group
class Limits:
    """What a plan has to keep to."""

    share: Annotated[
        Share, About(LIMITS, "90%", f"With {mention('within')}: cover this share of the weight, not all of it.")
    ] = None
    cost: Annotated[Column, About(LIMITS, "COL", "The column that says what a new site would cost at each row.")] = None
    budget: Annotated[
        Amount, About(LIMITS, "X", "The most that the new sites may cost together. Their number may then be left out.")
    ] = None
    strata: Annotated[
        Column, About(LIMITS, "COL", "The column of each row's stratum, such as its district, for quotas of sites.")
    ] = None
    at_least: Annotated[MaybeCounts, About(LIMITS, "K", f"The fewest {_QUOTA_HELP}")] = None
    at_most: Annotated[MaybeCounts, About(LIMITS, "K", f"The most {_QUOTA_HELP}")] = None
    capacity: Annotated[
        AmountOrColumn, About(LIMITS, "X|COL", "The most load that a site can serve: one number, or a column.")
    ] = None
    load: Annotated[
        Column, About(LIMITS, "COL", "The room that each row takes up at its site. Default: its weight, else 1.")
    ] = None


_PROVE_HELP = (
    "Show how far from the best possible the design can be. It works for p-median, total-cost, max-cover, minimax, "
    f"maximin, and the fewest or cheapest sites {mention('within')} a radius."
)


@group
class Search:
    """How hard to look, and with what."""

    seed: Annotated[Whole, About(SEARCH, "N", "The same seed gives the same design.")] = 0
    effort: Annotated[
        Number,
        About(SEARCH, "X", "How hard to search. 4 takes about four times as long, for a slightly better design."),
    ] = 1.0
    time_limit: Annotated[
        MaybeNumber,
        About(SEARCH, "SECONDS", "Stop the search after so many seconds. The design may then differ from run to run."),
    ] = None
    prove: Annotated[Switch, About(SEARCH, "", _PROVE_HELP)] = False
    method: Annotated[
        Word, About(SEARCH, "NAME", "anneal is the fast search; swap is Stata's and R's; auto chooses by size.")
    ] = "auto"
    nruns: Annotated[
        MaybeWhole, About(SEARCH, "N", "Independent runs, of which the best is kept. Default 1; for swap 5.")
    ] = None
    nnfrac: Annotated[
        MaybeNumber, About(SEARCH, "X", "For swap: the share of nearest candidates to try. Default 0.5.")
    ] = None
    nnpoints: Annotated[MaybeWhole, About(SEARCH, "N", "For swap: how many nearest candidates to try.")] = None
    design0: Annotated[Columns, About(SEARCH, "COL,...", "For swap: columns that mark starting designs.")] = None
    jobs: Jobs = None
    scheduler: Annotated[Text, About(SEARCH, "ADDRESS", "Send independent runs to this Dask scheduler.")] = None


_FORMATS_HELP = (
    "The output's format, if its name does not say: csv, tsv, geojson, geojsonl, geojsonseq, gpkg, shp, parquet, "
    "geoparquet, gpx, kml or kmz."
)
_TO_CRS_HELP = "Write new points and geometries in this system. A table gains lon,lat or crs_x,crs_y."

_PLOT_HELP = "Draw the result: a picture as .png, .svg or .pdf, or a page to pan and zoom as .html."
_OUTLINE_HELP = "Borders, coasts or roads to draw beneath the map. Several add up."
_BASEMAP_HELP = "Lay web tiles beneath an .html map. Their server then learns which area is looked at."
_TILES_HELP = f"For {mention('basemap')}: whose tiles, as in Esri.WorldImagery. The default is OpenTopoMap."


@group
class Output:
    """What is written, and where."""

    output: Annotated[Destination, About(MAIN, "FILE", "Write the result to this file.")] = None
    to: Annotated[Text, About(OUTPUT, "FORMAT", _FORMATS_HELP)] = None
    to_crs: Annotated[Crs, About(OUTPUT, "CRS", _TO_CRS_HELP)] = None
    report: Annotated[Destination, About(OUTPUT, "FILE", "Write the figures as JSON.")] = None
    plot: Annotated[Destination, About(MAIN, "FILE", _PLOT_HELP)] = None
    title: Annotated[Text, About(PLOT, "TEXT", "The plot's title.")] = None
    labels: Annotated[Switch, About(PLOT, "", "Write each site's id beside it, or else its rank, order or row.")] = (
        False
    )
    outline: Annotated[Files, About(PLOT, "FILE", _OUTLINE_HELP)] = None
    outline_crs: Annotated[Crs, About(FILES, "CRS", f"The coordinate system of {mention('outline')}.")] = None
    outline_layer: Annotated[Text, About(FILES, "NAME", f"The layer or sheet of {mention('outline')}.")] = None
    basemap: Annotated[Switch, About(PLOT, "", _BASEMAP_HELP)] = False
    tiles: Annotated[Text, About(PLOT, "NAME", _TILES_HELP)] = None
    only_selected: Annotated[Switch, About(OUTPUT, "", "Give only the chosen rows.")] = False
    assign: Annotated[Switch, About(OUTPUT, "", "Add each row's nearest site, and its distance.")] = False
    served: Annotated[Switch, About(OUTPUT, "", "Add the weight of the rows that each site serves.")] = False
    assignments: Annotated[
        Destination, About(OUTPUT, "FILE", "Write the rows that are served, each with its site and its distance.")
    ] = None
    genmarker: Annotated[Word, About(OUTPUT, "NAME", "The name of the added column that marks the chosen rows.")] = (
        "selected"
    )
    generate: Annotated[Text, About(OUTPUT, "STUB", "Add the chosen rows' coordinates, as STUB and their names.")] = (
        None
    )
    replace: Annotated[Switch, About(OUTPUT, "", "Let added columns overwrite input columns of the same names.")] = (
        False
    )
    quiet: Annotated[Switch, About(OUTPUT, "", "No summary and no progress; warnings still show.", ("noverbose",))] = (
        False
    )


MARKS = ("only_selected", "assign", "genmarker", "generate", "replace")
"""The options that shape marked rows, which verbs that write no marks lack."""
SERVICE = ("served", "assignments")
"""The options that ask who is served where."""
MAP_OPTIONS = ("labels", "outline", "outline_crs", "outline_layer", "basemap", "tiles")
"""The options that only a map can heed, which verbs that plot something else lack."""
