# From a folder of trajectories to a result and a report for each: make -j4
RUNS := $(patsubst runs/%.lammpstrj,results/%,$(wildcard runs/*.lammpstrj))

all: $(RUNS:=.html)

results/%.h5: runs/%.lammpstrj caspa.toml | results
	caspa analyze $< --config caspa.toml --quiet -o $@

results/%.html: results/%.h5
	caspa plot $< --quiet -o $@

results:
	mkdir -p $@

.PHONY: all
.SECONDARY:
