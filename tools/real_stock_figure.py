"""The figure of three methods' SSB on two real stocks, for docs/methods/catch-at-age.md."""

import simtest
from simtest.report.figures import panels, render, styled
from tools.shared_data import ROOT, SHARED, is_there

OUT = ROOT / "docs" / "methods" / "real-stocks.png"
# Each folder's title, and the thousand tonnes in one unit of its numbers times its weights.
STOCKS = {"nss-herring": ("Norwegian spring-spawning herring", 1.0), "north-sea-cod": ("North Sea cod", 1e-3)}


@styled()
def main() -> None:
    """Draw the figure."""
    if not is_there(SHARED / "stocks", OUT):
        return
    methods = {
        "XSA": simtest.XSA(fill_catch="interpolate"),  # the herring lacks two catches
        "ISVPA with surveys": simtest.ISVPA(indices="all", fill_catch="interpolate"),
        "CatchAtAge": simtest.CatchAtAge(),
    }
    figure, axes = panels(len(STOCKS), size=(4.6, 3.4))
    for axis, (folder, (title, unit)) in zip(axes, STOCKS.items(), strict=True):
        stock = simtest.read_stock(SHARED / "stocks" / folder)
        for (name, method), line in zip(methods.items(), (":", "--", "-"), strict=True):
            fit = method.fit(stock)
            label = name if fit.status == "converged" else f"{name} ({fit.status})"
            axis.plot(fit.summary["ssb"] * unit, line, label=label)
        axis.set(title=title, xlabel="Year", ylabel="SSB (thousand tonnes)", ylim=(0, None))
        axis.legend(loc="upper center", bbox_to_anchor=(0.5, -0.17), ncols=len(methods), columnspacing=1)
    OUT.write_bytes(render(figure, "png"))


if __name__ == "__main__":
    main()
