# From runs/salt0.1_a.lammpstrj and the like to a report for each, and one table of the scan: make -j4
TOPOLOGY := system.data
RUNS := $(patsubst runs/%.lammpstrj,results/%,$(wildcard runs/salt*.lammpstrj))

all: $(RUNS:=.html) scan.csv

results/salt%.h5: runs/salt%.lammpstrj $(TOPOLOGY) caspa.toml | results
	caspa analyze $(TOPOLOGY) $< --config caspa.toml --tag salt=$(firstword $(subst _, ,$*)) --quiet -o $@

results/%.html: results/%.h5
	caspa plot $< --quiet -o $@

scan.csv: $(RUNS:=.h5)
	caspa compare $^ --by salt -o $@ --figure scan.pdf

results:
	mkdir -p $@

.PHONY: all
.SECONDARY:
