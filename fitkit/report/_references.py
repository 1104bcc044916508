"""The works that a methods paragraph may cite, by the words that cite them."""

REFERENCES = {
    "Andrieu and Roberts 2009": (
        "Andrieu, C. and Roberts, G. O. (2009). The pseudo-marginal approach for efficient Monte "
        "Carlo computations. Annals of Statistics 37: 697–725."
    ),
    "Barndorff-Nielsen 1997": (
        "Barndorff-Nielsen, O. E. (1997). Normal inverse Gaussian distributions and stochastic "
        "volatility modelling. Scandinavian Journal of Statistics 24: 1–13."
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
    "Newville et al. 2014": (
        "Newville, M., Stensitzki, T., Allen, D. B. and Ingargiola, A. (2014). LMFIT: non-linear "
        "least-square minimization and curve-fitting for Python. doi:10.5281/zenodo.11813."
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
    "Wood 2010": (
        "Wood, S. N. (2010). Statistical inference for noisy nonlinear ecological dynamic systems. "
        "Nature 466: 1102–1104."
    ),
}
