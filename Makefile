PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test benchmark docs clean

demo: .venv/has-plot .venv/has-html
	mkdir -p demo
	$(BIN)/spacefill select sample_data/ozone.csv -n 10 -o demo/marked.csv --plot demo/map.png --report demo/report.json
	$(BIN)/spacefill select sample_data/ozone.csv -n 10 -o demo/marked.csv --plot demo/map.html --id station --quiet
	@echo "Wrote demo/marked.csv, demo/report.json and demo/map.png. Open demo/map.html in a browser."

test: .venv/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/pytest --numprocesses auto --maxprocesses 4

benchmark: .venv/has-benchmark
	$(BIN)/python -m benchmarks --quick

docs: .venv/has-all
	$(BIN)/python docs/make_reference.py > docs/commands.md
	$(BIN)/python docs/make_stub.py > spacefill_cli/tables.pyi
	$(BIN)/python docs/make_pictures.py
	cd sample_data && ../$(BIN)/spacefill augment wells.csv --existing network.csv --add 6 --cover region.geojson \
		--title "Six more wells to monitor a district" --plot ../docs/pictures/district.png > /dev/null

clean:
	rm -rf .venv demo dist

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	$(BIN)/python -m compileall -q spacefill_cli
	touch $@
