"""The works that a methods paragraph may cite, by the words that cite them."""

import re

_REFERENCES = {
    "Andrieu and Roberts 2009": (
        "Andrieu, C. and Roberts, G. O. (2009). The pseudo-marginal approach for efficient Monte "
        "Carlo computations. Annals of Statistics 37: 697–725."
    ),
    "Barndorff-Nielsen 1997": (
        "Barndorff-Nielsen, O. E. (1997). Normal inverse Gaussian distributions and stochastic "
        "volatility modelling. Scandinavian Journal of Statistics 24: 1–13."
    ),
    "Blythe 1982": (
        "Blythe, S. P. (1982). Simple age-structure models of laboratory insect populations. PhD "
        "thesis, University of Strathclyde."
    ),
    "Cohen et al. 1979": (
        "Cohen, D. S., Coutsias, E. and Neu, J. C. (1979). Stable oscillations in single species "
        "growth models with hereditary effects. Mathematical Biosciences 44: 255–268."
    ),
    "Dunn and Smyth 1996": (
        "Dunn, P. K. and Smyth, G. K. (1996). Randomized quantile residuals. Journal of "
        "Computational and Graphical Statistics 5: 236–244."
    ),
    "Cornuet et al. 2012": (
        "Cornuet, J.-M., Marin, J.-M., Mira, A. and Robert, C. P. (2012). Adaptive multiple "
        "importance sampling. Scandinavian Journal of Statistics 39: 798–812."
    ),
    "Foreman-Mackey et al. 2013": (
        "Foreman-Mackey, D., Hogg, D. W., Lang, D. and Goodman, J. (2013). emcee: the MCMC hammer. "
        "Publications of the Astronomical Society of the Pacific 125: 306–312."
    ),
    "Gordon et al. 1993": (
        "Gordon, N. J., Salmond, D. J. and Smith, A. F. M. (1993). Novel approach to "
        "nonlinear/non-Gaussian Bayesian state estimation. IEE Proceedings F 140: 107–113."
    ),
    "Gurney et al. 1980": (
        "Gurney, W. S. C., Blythe, S. P. and Nisbet, R. M. (1980). Nicholson's blowflies "
        "revisited. Nature 287: 17–21."
    ),
    "Gurney et al. 1981": (
        "Gurney, W. S. C., Blythe, S. P. and Nisbet, R. M. (1981). Reply to 'The glass bead game'. "
        "Nature 292: 178."
    ),
    "Hutchinson 1948": (
        "Hutchinson, G. E. (1948). Circular causal systems in ecology. Annals of the New York "
        "Academy of Sciences 50: 221–246."
    ),
    "Kazmarek 1998": (
        "Kazmarek, J. A. (1998). Delay differential equations in population modeling. Report, "
        "Northern Arizona University."
    ),
    "Newville et al. 2014": (
        "Newville, M., Stensitzki, T., Allen, D. B. and Ingargiola, A. (2014). LMFIT: non-linear "
        "least-square minimization and curve-fitting for Python. doi:10.5281/zenodo.11813."
    ),
    "Nicholson 1957": (
        "Nicholson, A. J. (1957). The self-adjustment of populations to change. Cold Spring Harbor "
        "Symposia on Quantitative Biology 22: 153–173."
    ),
    "Perez et al. 1976": (
        "Perez, J. F., Malta, C. P. and Coutinho, F. A. B. (1976). Qualitative analysis of "
        "oscillations in isolated populations of flies. Preprint IFUSP/P-86, Universidade de São "
        "Paulo."
    ),
    "Pinheiro and Bates 1995": (
        "Pinheiro, J. C. and Bates, D. M. (1995). Approximations to the log-likelihood function in "
        "the nonlinear mixed-effects model. Journal of Computational and Graphical Statistics 4: "
        "12–35."
    ),
    "Readshaw and Cuff 1980": (
        "Readshaw, J. L. and Cuff, W. R. (1980). A model of Nicholson's blowfly cycles and its "
        "relevance to predation theory. Journal of Animal Ecology 49: 1005–1010."
    ),
    "Self and Liang 1987": (
        "Self, S. G. and Liang, K.-Y. (1987). Asymptotic properties of maximum likelihood "
        "estimators and likelihood ratio tests under nonstandard conditions. Journal of the "
        "American Statistical Association 82: 605–610."
    ),
    "ter Braak 2006": (
        "ter Braak, C. J. F. (2006). A Markov chain Monte Carlo version of the genetic algorithm "
        "Differential Evolution: easy Bayesian computing for real parameter spaces. Statistics and "
        "Computing 16: 239–249."
    ),
    "Vehtari et al. 2021": (
        "Vehtari, A., Gelman, A., Simpson, D., Carpenter, B. and Bürkner, P.-C. (2021). "
        "Rank-normalization, folding, and localization: an improved R-hat for assessing "
        "convergence of MCMC. Bayesian Analysis 16: 667–718."
    ),
    "Whittle 1953": (
        "Whittle, P. (1953). Estimation and information in stationary time series. Arkiv för "
        "Matematik 2: 423–434."
    ),
    "Wood 1983": (
        "Wood, A. D. (1983). Non-linear differential equations in biology. Survey lecture at the "
        "D.I.A.S. Christmas Symposium."
    ),
    "Wood 2010": (
        "Wood, S. N. (2010). Statistical inference for noisy nonlinear ecological dynamic systems. "
        "Nature 466: 1102–1104."
    ),
    "Yu and Meng 2011": (
        "Yu, Y. and Meng, X.-L. (2011). To center or not to center: that is not the question. "
        "Journal of Computational and Graphical Statistics 20: 531–570."
    ),
}


def cited_in(text: str) -> list[str]:
    """A model's source names three authors in full, and puts the year in brackets."""
    short = re.sub(r"(\w+), \w+ and \w+ \(", r"\1 et al. ", text).replace("(", "")
    return [entry for citation, entry in _REFERENCES.items() if citation in short]
