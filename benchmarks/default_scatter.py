"""Which law of scatter passes its predictive check on the public age-and-size sets."""

import pandas as pd

import bayesgrowth as bg

SETS = {
    "AnchovetaChile": {},
    "BlackDrum2001": {},
    "Bonito": {},
    "Croaker2": {},
    "example_data": {},
    "Kimura": {},
    "Mosquitofish": {},
    "otoliths_had": {},
    "pikeraw": {},
    "RedDrum": {},
    "SMBassWB": {"age": "agecap", "size": "lencap"},
    "SpotVA1": {},
}
LAWS = [
    ("normal", "constant"),
    ("normal", "cv"),
    ("normal", "linear"),
    ("lognormal", "cv"),
    ("lognormal", "linear"),
]

if __name__ == "__main__":
    rows = {}
    for name, columns in SETS.items():
        data = bg.datasets.load(name)
        fits = {
            f"{error}, {spread}": bg.fit(
                bg.SizeAtAge(error=error, spread=spread, columns=columns), data, seed=1
            )
            for error, spread in LAWS
        }
        behind = bg.compare(fits).table["elpd_diff"]
        rows[name] = {
            law: f"{'pass' if fit.check().ok else 'fail'} ({behind[law]:.0f})"
            + ("" if fit.diagnose().ok else ", not converged")
            for law, fit in fits.items()
        }
        default = fits["normal, linear"]
        warnings = [w.code for w in (*default.diagnose().warnings, *default.check().warnings)]
        print(f"{name}: {', '.join(warnings)}", flush=True)
    print("\nThe check, and in brackets the elpd behind the best law")
    print(pd.DataFrame(rows).T.to_string())
