"""Keep two nodes in one zone and cap each zone's requirement, and see what those rules cost."""

import zonal

free = zonal.solve("rts96", zones=3, min_size=10)

model = zonal.build_model("rts96", zones=3, min_size=10)
member = model.variables["member"]  # node by zone
model.add_constraints(member.sel(node="113", drop=True) == member.sel(node="213", drop=True), name="together")
model.add_constraints(model.variables["requirement_up"] <= 500, name="cap")
result = zonal.solve_model(model, gap=0.005)

print(model.variables["requirement_up"].solution.to_pandas())
print(f"The rules cost {float(result['total_cost'] - free['total_cost']):,.2f} $")
