"""How much of each kind of plant to build, as a linopy model."""

import linopy
import pandas as pd

import pipm.interfaces.linopy  # noqa: F401 (adds "pipm" to linopy's solvers)


def build():
    periods = pd.Index(["night", "day", "evening", "cold snap"], name="period")
    plants = pd.Index(["nuclear", "gas", "peaker"], name="plant")
    hours = pd.Series([3600, 3900, 1200, 60], periods).to_xarray()
    demand = pd.Series([600, 900, 1200, 1500], periods).to_xarray()  # MW
    yearly_cost = pd.Series([330_000, 95_000, 45_000], plants).to_xarray()  # per MW
    running_cost = pd.Series([11, 62, 145], plants).to_xarray()  # per MWh

    model = linopy.Model()
    capacity = model.add_variables(lower=0, coords=[plants], name="capacity")
    output = model.add_variables(lower=0, coords=[plants, periods], name="output")
    model.add_constraints(output - capacity <= 0, name="limit")
    model.add_constraints(output.sum("plant") == demand, name="balance")
    model.add_objective((capacity * yearly_cost).sum() + (output * (running_cost * hours)).sum())
    return model, hours


def main():
    model, hours = build()
    _, condition = model.solve("pipm")
    if condition != "optimal":
        raise SystemExit(condition)
    print(f"Yearly cost: {model.objective.value / 1e6:.2f} million")
    print("MW to build by", model.solution["capacity"].to_series().round().to_string())
    price = model.dual["balance"] / hours
    print("Price per MWh by", price.to_series().round(2).to_string())


if __name__ == "__main__":
    main()
