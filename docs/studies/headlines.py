"""The README's figures, read from the manual's tables."""

from pages import markdown, row, write_figure, write_table


def rounded(cell, digits=0):
    """A cell's estimate, without its error."""
    return f"{float(cell.split('±')[0]):.{digits}f}"


def figures():
    """The headers, and for each headline what it is, ours, and the peer's."""
    yield ["what", "here", "beside"]
    r = row("accuracy", 800, "all")
    what = "Kullback-Leibler loss on random processes (n = 800)"
    yield [what, r["default"], f"constant AR: {r['constant AR']}"]
    r = row("slopes", "drift", 200)
    what = "a slope's MSE over the true GLS's, with drifting errors (n = 200)"
    glsar, ols = r["`GLSAR`'s"], r["OLS's"]
    yield [what, r["MSE"], f"`GLSAR`: {glsar}; OLS: {ols}"]
    r = row("trends-and-steps", "drift", 200)
    what = "a trend's 95% interval covers, with the same errors, %"
    yield [what, r["covers"], "OLS with HAC: " + r["HAC's"]]
    for rate, process, what in [
        (
            "size",
            "scale triples",
            "false rejections of white noise as the S.D. triples",
        ),
        ("power", "MA(1)", "power against a moving average that changes sign"),
    ]:
        r = row("tests", rate, "white noise", process)
        yield [f"{what} (n = 200), %", r["n = 200"], "Ljung-Box: " + r["the peer's"]]
    for term, what in [
        ("slope, constant", "a break is reported in a constant slope (n = 200), %"),
        ("slope steps", "the same in one that steps, %"),
    ]:
        r = row("breaks", term)
        yield [what, r["reported"], "strucchange: " + r["strucchange: reported"]]
    r = row("forecasts", "FRED, before 2020", "one step")
    what = "one-step log score on US series, 1990 to 2018"
    yield [what, r["gain in log score"], "arch's AR-GARCH-t: 0"]
    r = row("real-impacts", "monthly growth")
    what = "an event's 95% interval covers at placebo dates in US growth rates, %"
    yield [what, r["covers"], "CausalImpact's model: " + r["the peer"]]
    for what, series in [
        ("time of a fit of an AR(2), n = 800", ("AR(2)", 800)),
        ("the same at n = 100,000", ("AR(2)", "100,000")),
        ("the same of a US monthly series", ("monthly FRED", 800)),
    ]:
        yield [what, row("speed", *series)["`TVPrecision`"], "`ARIMA(2, 0, 0)`: 1"]


def limits():
    """The figures in the list of limits, by their markers."""
    clusters = row("variance", "GARCH(0.08, 0.9), t8", 200)
    rates = {
        "waves": row("varying", "waves alone")["simultaneous"],
        "trending": row("varying", "x trends")["simultaneous"],
        "seasons": row("intervals", "seasons")["95%"],
        "theta": row("intervals", "ARMA")["95%"],
        "clusters": clusters["rejects"],
        "unnoted": clusters["without the note"],
        "band": clusters["the band covers"],
        "root": row("trends-and-steps", "unit root")["covers"],
        "walk": row("trends-and-steps", "walk of 0.1; step")["covers"],
        "persistent": row("patterns", "trend, 0.95")["`TVPrecision`"],
        "pandemic": row("forecasts", "FRED, 2020 to 2022", "one step")["covers"],
        "drift": row("impacts", "drift")["covers"],
        "levels": row("real-impacts", "monthly levels")["covers"],
    }
    wide = rounded(row("trends-and-steps", "AR(0.9)")["width"], 1)
    norms = {
        name: rounded(row("paper-errors", "MA(2)", basis)["measured"], 1)
        for name, basis in (("norm", "the default fit"), ("sieve", "fourier"))
    }
    return (
        {name: rounded(cell) for name, cell in rates.items()} | norms | {"wide": wide}
    )


def write():
    write_table("figures", markdown(figures()))
    for name, text in limits().items():
        write_figure(name, text)
