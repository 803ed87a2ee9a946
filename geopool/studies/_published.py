"""The figures that the studies are held against: the paper's, and reference values.

The published ones are Tables 4 to 7 of Allard et al. (2012), misprints included. The reference
values come from a separate implementation, with at least 200,000 repetitions. In both, the Brier
score and its terms are divided by the number of facies, and ν is that of the first facies.
"""

import io

import pandas as pd

REFERENCE_REPETITIONS = 200_000

_PUBLISHED = {
    "independent": """
rule                    -loglik  bic      brier   reliability  sharpness  weight  nu    alpha
one source              5751.5   -        0.1973  0.0011       0.0538     -       -     -
exact                   4135.7   -        0.1352  0.0010       0.1158     -       -     -
linear                  5208.7   10417.3  0.1705  0.0346       0.1141     -       -     -
beta-linear             4168.7   8346.5   0.1362  0.0011       0.1148     -       -     7.9
max-entropy             5028.7   10057.3  0.1391  0.0045       0.1154     -       -     -
nu-1                    4294.8   8598.9   0.1388  0.0043       0.1155     -       0.99  -
log-linear              4139.4   8289.0   0.1353  0.0010       0.1156     1.46    -     -
generalized-log-linear  4138.8   8296.1   0.1354  0.0008       0.1154     1.46    0.99  -
""",
    "truncated-gaussian": """
rule                    -loglik  bic      brier   reliability  sharpness  weight  nu    alpha
one source              5782.2   -        0.1943  0.0019       0.0573     -       -     -
exact                   5650.0   -        0.1935  0.0007       0.0569     -       -     -
linear                  5782.2   11564.4  0.1943  0.0019       0.0573     -       -     -
beta-linear             5704.7   11418.7  0.1932  0.0006       0.0570     -       -     0.67
max-entropy             5720.1   11440.2  0.1974  0.0042       0.0564     -       -     -
nu-1                    5695.9   11391.8  0.1952  0.0021       0.0566     -       0.93  -
log-linear              5651.4   11312.0  0.1931  0.0006       0.0571     0.75    -     -
generalized-log-linear  5650.0   11318.3  0.1937  0.0008       0.0568     0.71    1.03  -
""",
    # The rows with equal weights. The paper has beta-linear and generalized log-linear untied only.
    "truncated-gaussian-uneven": """
rule                    -loglik  bic      brier   reliability  sharpness  weight  nu    alpha
one source              5786.6   -        0.1943  0.0022       0.0575     -       -     -
exact                   5641.4   -        0.1928  0.0009       0.0579     -       -     -
linear                  5757.2   11514.4  0.1940  0.0018       0.0575     -       -     -
beta-linear             5680.5   11397.8  0.1921  0.0004       0.0580     -       -     0.66
max-entropy             5727.7   11455.4  0.1972  0.0046       0.0571     -       -     -
nu-1                    5791.4   11592.0  0.1950  0.0023       0.0570     -       0.92  -
log-linear              5646.1   11301.4  0.1928  0.0006       0.0576     0.72    -     -
generalized-log-linear  5643.1   11323.0  0.1930  0.0010       0.0576     -       1.04  -
""",
    "boolean": """
rule                    -loglik  bic      brier   reliability  sharpness  weight  nu    alpha  beta
prior                   29859.1  59718.2  0.1981  0.0155       0.0479     -       -     -      -
one source              16042.0  32084.0  0.0892  0.0120       0.1532     -       -     -      -
linear                  14443.3  28929.9  0.0774  0.0206       0.1736     -       -     -      -
beta-linear             9690.4   19445.7  0.0575  0.0008       0.1737     -       -     3.64   4.91
max-entropy             7497.3   14994.6  0.0433  0.0019       0.1889     -       -     -      -
nu-1                    7491.3   14993.4  0.0432  0.0018       0.1890     -       0.96  -      -
log-linear              7178.0   14399.3  0.0416  0.0010       0.1897     0.80    -     -      -
generalized-log-linear  7172.9   14399.9  0.0417  0.0011       0.1898     0.79    1.04  -      -
""",
    "pluri-gaussian": """
rule                    -loglik  bic      brier   reliability  sharpness
linear                  24123.8  24123.9  0.2219  0.0271       0.0262
beta-linear             21517.9  43045.8  0.2187  0.0218       0.0241
max-entropy             44358.3  88716.6  0.2736  0.0780       0.0254
nu-1                    44278.0  88575.9  0.2770  0.0812       0.0253
log-linear              18744.4  37518.6  0.1890  0.0025       0.0345
generalized-log-linear  18554.1  37157.8  0.1868  0.0004       0.0351
tau                     18846.1  37721.9  0.1904  0.0019       0.0325
nu-2                    21732.6  43494.8  0.2242  0.0300       0.0269
generalized-odds        18733.2  37525.8  0.1896  0.0011       0.0326
""",
}

_REFERENCE = {
    "independent": """
rule                    log_loss  brier   weight  nu    alpha
one source              0.5737    0.1960  -       -     -
exact                   0.4123    0.1344  -       -     -
linear                  0.5196    0.1690  -       -     -
beta-linear             0.4158    0.1353  -       -     7.85
max-entropy             0.4282    0.1378  -       -     -
nu-1                    0.4282    0.1378  -       1.00  -
log-linear              0.4129    0.1345  1.457   -     -
""",
    "truncated-gaussian": """
rule                    log_loss  brier   weight  nu    alpha
linear                  0.6187    0.2137  -       -     -
beta-linear             0.6110    0.2115  -       -     0.63
max-entropy             0.6120    0.2118  -       -     -
nu-1                    0.6097    0.2109  -       0.87  -
log-linear              0.6076    0.2101  0.757   -     -
generalized-log-linear  0.6075    0.2100  0.71    1.05  -
""",
    "truncated-gaussian-uneven": """
rule                    brier   weight  nu    alpha
linear                  0.2132  -       -     -
beta-linear             0.2111  -       -     0.65
max-entropy             0.2115  -       -     -
nu-1                    0.2105  -       0.86  -
log-linear              0.2096  0.745   -     -
generalized-log-linear  0.2096  0.68    1.07  -
""",
    "boolean": """
rule                    log_loss  brier   weight  nu    alpha  beta
one source              0.2841    0.0794  -       -     -      -
linear                  0.2087    0.0548  -       -     -      -
beta-linear             0.1630    0.0475  -       -     2.60   2.77
max-entropy             0.2137    0.0506  -       -     -      -
nu-1                    0.2136    0.0506  -       0.93  -      -
log-linear              0.1574    0.0457  0.496   -     -      -
""",
    "boolean, as published": """
rule                    log_loss  brier   weight  nu    alpha  beta
one source              0.3122    0.0883  -       -     -      -
linear                  0.2748    0.0742  -       -     -      -
beta-linear             0.1968    0.0569  -       -     3.76   4.09
max-entropy             0.1667    0.0471  -       -     -      -
nu-1                    0.1666    0.0471  -       0.94  -      -
log-linear              0.1579    0.0453  0.76    -     -      -
""",
    "pluri-gaussian": """
rule                    log_loss  brier   weight
prior                   0.9804    0.1947  -
linear                  0.9213    0.1820  -
beta-linear             0.9168    0.1813  -
max-entropy             0.9030    0.1780  -
nu-1                    0.9029    0.1780  -
log-linear              0.8965    0.1765  0.777
generalized-log-linear  0.8965    0.1765  0.777
tau                     0.8962    0.1764  0.794
nu-2                    0.8981    0.1768  -
generalized-odds        0.8962    0.1764  0.795
""",
    "pluri-gaussian, as published": """
rule                    log_loss  weight
prior                   0.9804    -
linear                  1.2143    -
beta-linear             1.0781    -
max-entropy             2.2351    -
nu-1                    2.2316    -
log-linear              0.9364    -0.169
generalized-log-linear  0.9250    -0.226
tau                     0.9414    -0.185
nu-2                    1.0873    -
generalized-odds        0.9346    -0.202
""",
}


def _read(text: str) -> pd.DataFrame:
    table = pd.read_csv(
        io.StringIO(text), sep=r"\s{2,}", engine="python", index_col="rule", na_values="-"
    )
    scores = ("brier", "reliability", "sharpness")
    return table.rename(columns={score: f"{score}_per_facies" for score in scores})


def published_table(name: str, repetitions: int) -> pd.DataFrame:
    """The paper's table, with the loss of one of its `repetitions`."""
    table = _read(_PUBLISHED[name])
    table.insert(0, "log_loss", table.pop("-loglik") / repetitions)
    return table


def reference(name: str, as_published: bool) -> pd.DataFrame:
    """What the separate implementation gives."""
    return _read(_REFERENCE[f"{name}, as published" if as_published else name])
