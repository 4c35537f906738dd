"""What is a budget for set-aside worth? Tighten one rule step by step, on the same model."""

import zonal

model = zonal.build_model("rts24", zones=3, min_size=4, chi=0.1, n_1=True)
budget = model.add_constraints(model.variables["set_aside"].sum() <= 0, name="budget")

for megawatts in (0, 20, 50):
    budget.update(rhs=megawatts)
    try:
        result = zonal.solve_model(model, gap=0.005, time_limit=20)
    except zonal.NoPlanError as error:
        print(f"{megawatts:3} MW: {error}")
    else:
        print(f"{megawatts:3} MW: {float(result['total_cost']):,.0f} $, gap {float(result['gap']):.2%}")
