"""What is a budget for set-aside worth? Tighten one rule step by step, on the same model."""

import zonal

model = zonal.build_model("counterflow", zones=2, chi=1)
budget = model.add_constraints(model.variables["set_aside"].sum() <= 0, name="budget")

for megawatts in (0, 4, 20):
    budget.update(rhs=megawatts)
    result = zonal.solve_model(model, gap=0)
    held, cost = float(result["set_aside"].sum()), float(result["total_cost"])
    print(f"At most {megawatts} MW: {held:.0f} MW are set aside, for {cost:,.0f} $")
