"""What each verb's help shows it doing, on the files in sample_data. Each command stands under its purpose."""

EXAMPLES = {
    "select": {
        "Ten of the stations, and a map of them": "spacefill select ozone.csv -n 10 -o marked.csv --plot map.html",
        "The most people within a 15-minute drive, on a budget": (
            "spacefill select towns.csv --within 15min --weight people --cost cost --budget 600 "
            "--roads streets.geojson --speed kmh -o clinics.csv"
        ),
        "Plots that span a raster's bands": (
            "spacefill select terrain.tif -n 12 --covariates elevation,slope -o plots.csv"
        ),
    },
    "augment": {
        "Five more sites, beside those of another file": (
            "spacefill augment wells.csv --existing network.csv --add 5 -o more.csv"
        ),
        "The same where a column marks today's sites": (
            "spacefill augment wells.csv --fixed monitored --add 5 --only-selected"
        ),
        "As many as a budget buys, for the most people within a 15-minute drive": (
            "spacefill augment towns.csv --fixed clinic --within 15min --weight people --cost cost --budget 600 "
            "--roads streets.geojson --speed kmh -o more.csv"
        ),
    },
    "thin": {
        "The four sites that a region would miss least": (
            "spacefill thin network.csv --drop 4 --cover region.geojson -o cut.csv"
        ),
        "Rows at least 5 km apart, of which the more populous stay": (
            "spacefill thin wells.csv --min-distance 5km --priority people -o spaced.csv"
        ),
        "The same for each group": "spacefill thin wells.csv --min-distance 5km --by aquifer -o each.csv",
    },
    "lattice": {
        "A hexagonal grid in a polygon": (
            "spacefill lattice --region region.geojson --spacing 5km --pattern hex -o nodes.geojson"
        ),
        "The 25 nodes that cover some points best": "spacefill lattice ozone.csv --shape 16x11 -n 25 -o nodes.csv",
        "A grid with a raster's values, to draw a sample from": (
            "spacefill lattice --region fields.geojson --spacing 50m --attach terrain.tif "
            "--where 'not missing(soil)' -o grid.csv"
        ),
    },
    "place": {
        "Twelve sites in a polygon": "spacefill place region.geojson -n 12 -o sites.geojson",
        "Four more, so that no spot is far from a site": (
            "spacefill place region.geojson --existing network.csv --add 4 --criterion minimax --to csv"
        ),
        "Seven points far apart in a square": "spacefill place --bounds 0,0,1,1 -n 7 --criterion maximin",
    },
    "sample": {
        "A field sheet with spares, drawn in each stratum": (
            "spacefill sample wells.csv --strata aquifer -n deep=8,shallow=12 --spares 6 --seed 1 --only-selected "
            "-o sheet.csv"
        ),
        "Cells of a raster, in each of its classes, as waypoints for a GPS": (
            "spacefill sample terrain.tif -n 30 --strata soil --seed 1 -o crew.gpx"
        ),
        "Points anywhere in a polygon": "spacefill sample region.geojson -n 20 -o sample.geojson",
    },
    "estimate": {
        "From the sheet that sample wrote, with a status and the measurements added": (
            "spacefill estimate survey.csv --of nitrate,condition --status status --strata aquifer -o estimates.csv"
        ),
        "For each subpopulation too, with a chart": (
            "spacefill estimate survey.csv --of nitrate --status status --strata aquifer --by aquifer "
            "--plot estimates.png"
        ),
    },
    "evaluate": {
        "How many people live within 10 km of the sites that a column marks": (
            "spacefill evaluate wells.csv --design monitored --weight people --within 10km"
        ),
        "How well the sites of a file cover a region": (
            "spacefill evaluate --sites network.csv --cover region.geojson --criterion msd"
        ),
    },
    "curve": {
        "Designs of 5, 10, 15, 20 and 25 sites": "spacefill curve ozone.csv -n 5:25:5 --plot curve.png",
        "What up to four more sites would add to today's 14": (
            "spacefill curve wells.csv --fixed monitored -n 14:18:1 --weight people --criterion p-median -o curve.csv"
        ),
    },
}
