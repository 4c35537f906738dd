"""A unit sells no upward reserve, or at least 40 MW. That takes binaries, and so goes to the MILP."""

import zonal

model = zonal.build_model("counterflow", zones=2)
reserve = model.variables["reserve_up"]
sells = model.add_variables(binary=True, coords=[reserve.indexes["gen"]], name="sells")
model.add_constraints(reserve >= 40 * sells, name="lot")
model.add_constraints(reserve <= reserve.upper * sells, name="offer")
result = zonal.solve_model(model)

print(reserve.solution.to_pandas())
print(f"{float(result['total_cost']):,.2f} $, if {result.attrs['bound_assumption'] or 'nothing is assumed'}")
