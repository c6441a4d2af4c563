# The short simulations. The root's `make simulations` runs this in a scratch folder.
INPUTS := $(dir $(lastword $(MAKEFILE_LIST)))
LMP = LD_LIBRARY_PATH=$(VENV)/lib $(VENV)/bin/lmp -screen none -log $(basename $@).log \
	-var potentials $(wildcard $(VENV)/lib/python*/site-packages/lammps/share/lammps/potentials)
DPD := micelles bilayer vesicle lamellae cylinders
FLUIDS := $(foreach density,0.16 0.19 0.22 0.25,fluid$(density)-1 fluid$(density)-2)
DUMPS := $(DPD) micelles-alone membrane condensate gel silica reax $(FLUIDS)
.SECONDARY:
.DELETE_ON_ERROR:

all: $(DUMPS:=.dump.xz) condensate.data.xz gel.bonds.xz reax.bonds.xz slab.xtc methanol.xtc brine.xtc

micelles.dump: SETTINGS = repulsion 80 heads 40 spring 40 rest 0.5 steps 3200 frames 2 solute_frames 32
bilayer.dump: SETTINGS = repulsion 100 spring 100 rest 0.45 steps 6000 frames 4
vesicle.dump: SETTINGS = repulsion 100 spring 100 rest 0.45 steps 1200 frames 2
lamellae.dump: SETTINGS = repulsion 45 spring 4 rest 0 steps 6000 frames 4
cylinders.dump: SETTINGS = repulsion 55 spring 4 rest 0 steps 6000 frames 4
$(DPD:=.dump): %.dump: %.data $(INPUTS)dpd.in
	$(LMP) -in $(INPUTS)dpd.in -var name $* $$(printf -- '-var %s %s ' $(SETTINGS))

membrane.dump condensate.dump: %.dump: %.data
membrane.dump condensate.dump gel.dump silica.dump reax.dump: %.dump: $(INPUTS)%.in
	$(LMP) -in $(INPUTS)$*.in

fluid%.dump: $(INPUTS)fluid.in
	$(LMP) -in $< -var density $(subst -, -var seed ,$*)

%.xtc: $(INPUTS)gromacs.sh $(INPUTS)md.mdp
	$< $*

%.data: $(INPUTS)build_chains.py
	$(VENV)/bin/python $< $* $@

micelles-alone.dump: micelles.dump ;
gel.bonds reax.bonds: %.bonds: %.dump ;

%.xz: %
	xz -9e --stdout $< > $@
