"""What each verb's help shows it doing, on the files in sample_data."""

EXAMPLES = {
    "select": (
        "spacefill select ozone.csv -n 10 -o marked.csv",
        "spacefill select ozone.csv --within 150km --only-selected",
        "spacefill select ozone.csv -n 10 --coords lon,lat,ozone --standardize -o marked.csv",
    ),
    "augment": (
        "spacefill augment wells.csv --existing network.csv --add 5 -o more.csv",
        "spacefill augment wells.csv --fixed monitored --add 5 --weight people --only-selected",
    ),
    "thin": (
        "spacefill thin network.csv --keep 8 -o cut.csv",
        "spacefill thin network.csv --drop 4 --cover region.geojson -o cut.csv",
        "spacefill thin wells.csv --min-distance 5km --priority people -o spaced.csv",
        "spacefill thin wells.csv --min-distance 5km --by aquifer --id well --assign -o each.csv",
    ),
    "lattice": (
        "spacefill lattice --region region.geojson --spacing 5km --pattern hex -o nodes.geojson",
        "spacefill lattice ozone.csv --shape 16x11 -n 25 -o nodes.csv",
        "spacefill lattice --bounds 0,0,1,1 --count 100",
    ),
    "place": (
        "spacefill place region.geojson -n 12 -o sites.geojson",
        "spacefill place region.geojson --existing network.csv --add 4 --criterion minimax --to csv",
        "spacefill place --bounds 0,0,1,1 -n 7 --criterion maximin",
    ),
    "sample": (
        "spacefill sample wells.csv -n 30 --spares 10 -o sample.csv",
        "spacefill sample wells.csv --strata aquifer -n deep=8,shallow=12 --seed 1 --only-selected",
        "spacefill sample region.geojson -n 20 --method pivotal -o sample.geojson",
    ),
    "estimate": (
        "spacefill estimate survey.csv --of nitrate,condition --status status --strata aquifer",
        "spacefill estimate survey.csv --of people --by aquifer --strata aquifer --variance srs -o estimates.csv",
    ),
    "evaluate": (
        "spacefill evaluate wells.csv --design monitored",
        "spacefill evaluate --sites network.csv --cover region.geojson --criterion msd",
    ),
    "curve": (
        "spacefill curve ozone.csv -n 5:25:5",
        "spacefill curve ozone.csv -n 2,4,8,16 --criterion p-median -o curve.csv",
    ),
}
