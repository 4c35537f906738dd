function mpc = grid
%GRID  An invented grid for docs/tutorial.md: cheap power in the north, and most load in the south.
mpc.version = '2';
mpc.baseMVA = 100;

%	bus	type	Pd	Qd	Gs	Bs	area	Vm	Va	baseKV	zone	Vmax	Vmin
mpc.bus = [
	1	3	40	0	0	0	1	1	0	380	1	1.1	0.9;
	2	2	60	0	0	0	1	1	0	380	1	1.1	0.9;
	3	1	80	0	0	0	1	1	0	380	1	1.1	0.9;
	4	2	120	0	0	0	2	1	0	380	1	1.1	0.9;
	5	1	200	0	0	0	2	1	0	380	1	1.1	0.9;
	6	2	250	0	0	0	2	1	0	380	1	1.1	0.9;
	7	2	150	0	0	0	2	1	0	380	1	1.1	0.9;
	8	1	100	0	0	0	2	1	0	380	1	1.1	0.9;
];

%	bus	Pg	Qg	Qmax	Qmin	Vg	mBase	status	Pmax	Pmin
mpc.gen = [
	1	0	0	0	0	1	100	1	450	0;
	2	0	0	0	0	1	100	1	350	0;
	4	0	0	0	0	1	100	1	300	0;
	6	0	0	0	0	1	100	1	500	0;
	7	0	0	0	0	1	100	1	400	0;
];

%	from	to	r	x	b	rateA	rateB	rateC	tap	shift	status	angmin	angmax
mpc.branch = [
	1	2	0	0.03	0	500	0	600	0	0	1	-360	360;
	1	3	0	0.04	0	500	0	600	0	0	1	-360	360;
	2	4	0	0.04	0	500	0	600	0	0	1	-360	360;
	3	4	0	0.03	0	500	0	600	0	0	1	-360	360;
	3	5	0	0.08	0	150	0	250	0	0	1	-360	360;
	4	6	0	0.08	0	150	0	250	0	0	1	-360	360;
	5	6	0	0.03	0	400	0	480	0	0	1	-360	360;
	5	7	0	0.04	0	400	0	480	0	0	1	-360	360;
	6	8	0	0.04	0	400	0	480	0	0	1	-360	360;
	7	8	0	0.03	0	400	0	480	0	0	1	-360	360;
];

%	model	startup	shutdown	n	$/MWh	$/h
mpc.gencost = [
	2	0	0	2	12	0;
	2	0	0	2	18	0;
	2	0	0	2	24	0;
	2	0	0	2	40	0;
	2	0	0	2	55	0;
];
