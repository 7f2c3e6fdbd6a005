"""The works that a report's methods can cite. A test holds each entry to docs/bibliography.md."""

WORKS = {
    "Aalen and Johansen (1978)": (
        "Aalen OO, Johansen S (1978). An empirical transition matrix for non-homogeneous Markov "
        "chains based on censored observations. Scandinavian Journal of Statistics 5:141–150."
    ),
    "Altman (1998)": (
        "Altman DG (1998). Confidence intervals for the number needed to treat. British Medical "
        "Journal 317:1309–1312."
    ),
    "Austin and Stuart (2015)": (
        "Austin PC, Stuart EA (2015). Moving towards best practice when using inverse "
        "probability of treatment weighting (IPTW) using the propensity score to estimate "
        "causal treatment effects in observational studies. Statistics in Medicine "
        "34:3661–3679."
    ),
    "Barnard and Rubin (1999)": (
        "Barnard J, Rubin DB (1999). Small-sample degrees of freedom with multiple imputation. "
        "Biometrika 86:948–955."
    ),
    "Bell and McCaffrey (2002)": (
        "Bell RM, McCaffrey DF (2002). Bias reduction in standard errors for linear regression "
        "with multi-stage samples. Survey Methodology 28:169–181."
    ),
    "Benjamini and Hochberg (1995)": (
        "Benjamini Y, Hochberg Y (1995). Controlling the false discovery rate: a practical and "
        "powerful approach to multiple testing. Journal of the Royal Statistical Society, "
        "Series B 57:289–300."
    ),
    "Boos (1992)": (
        "Boos DD (1992). On generalized score tests. The American Statistician 46:327–333."
    ),
    "Breslow and Day (1980)": (
        "Breslow NE, Day NE (1980). Statistical methods in cancer research. Volume I: the "
        "analysis of case-control studies. IARC Scientific Publications 32. International "
        "Agency for Research on Cancer."
    ),
    "Brown, Cai and DasGupta (2001)": (
        "Brown LD, Cai TT, DasGupta A (2001). Interval estimation for a binomial proportion. "
        "Statistical Science 16:101–133."
    ),
    "Clopper and Pearson (1934)": (
        "Clopper CJ, Pearson ES (1934). The use of confidence or fiducial limits illustrated in "
        "the case of the binomial. Biometrika 26:404–413."
    ),
    "Cochran (1954)": (
        "Cochran WG (1954). The combination of estimates from different experiments. Biometrics "
        "10:101–129."
    ),
    "Cornfield (1956)": (
        "Cornfield J (1956). A statistical problem arising from retrospective studies. "
        "Proceedings of the Third Berkeley Symposium on Mathematical Statistics and Probability "
        "4:135–148."
    ),
    "Daly (1998)": (
        "Daly LE (1998). Confidence limits made easy: interval estimation using a substitution "
        "method. American Journal of Epidemiology 147:783–790."
    ),
    "Donner and Klar (2000)": (
        "Donner A, Klar N (2000). Design and analysis of cluster randomization trials in health "
        "research. Arnold."
    ),
    "Firth (1993)": (
        "Firth D (1993). Bias reduction of maximum likelihood estimates. Biometrika 80:27–38."
    ),
    "Gart (1985)": (
        "Gart JJ (1985). Approximate tests and interval estimation of the common relative risk "
        "in the combination of 2 × 2 tables. Biometrika 72:673–677."
    ),
    "Garwood (1936)": (
        "Garwood F (1936). Fiducial limits for the Poisson distribution. Biometrika 28:437–442."
    ),
    "Greenland (1987)": (
        "Greenland S (1987). Variance estimators for attributable fraction estimates consistent "
        "in both large strata and sparse data. Statistics in Medicine 6:701–708."
    ),
    "Greenland (2004)": (
        "Greenland S (2004). Model-based estimation of relative risks and other epidemiologic "
        "measures in studies of common outcomes and in case-control studies. American Journal "
        "of Epidemiology 160:301–305."
    ),
    "Greenland and Robins (1985)": (
        "Greenland S, Robins JM (1985). Estimation of a common effect parameter from sparse "
        "follow-up data. Biometrics 41:55–68."
    ),
    "Harrell (2015)": ("Harrell FE (2015). Regression modeling strategies, 2nd edition. Springer."),
    "Heinze and Schemper (2002)": (
        "Heinze G, Schemper M (2002). A solution to the problem of separation in logistic "
        "regression. Statistics in Medicine 21:2409–2419."
    ),
    "Kaplan and Meier (1958)": (
        "Kaplan EL, Meier P (1958). Nonparametric estimation from incomplete observations. "
        "Journal of the American Statistical Association 53:457–481."
    ),
    "Katz and others (1978)": (
        "Katz D, Baptista J, Azen SP, Pike MC (1978). Obtaining confidence intervals for the "
        "risk ratio in cohort studies. Biometrics 34:469–474."
    ),
    "Kish (1965)": ("Kish L (1965). Survey sampling. Wiley."),
    "Koopman (1984)": (
        "Koopman PAR (1984). Confidence intervals for the ratio of two binomial proportions. "
        "Biometrics 40:513–517."
    ),
    "Korn and Graubard (1998)": (
        "Korn EL, Graubard BI (1998). Confidence intervals for proportions with small expected "
        "number of positive counts estimated from survey data. Survey Methodology 24:193–201."
    ),
    "Lancaster (1961)": (
        "Lancaster HO (1961). The combination of probabilities: an application of orthonormal "
        "functions. Australian Journal of Statistics 3:20–33."
    ),
    "Laud (2017)": (
        "Laud PJ (2017). Equal-tailed confidence intervals for comparison of rates. "
        "Pharmaceutical Statistics 16:334–348."
    ),
    "Levin (1953)": (
        "Levin ML (1953). The occurrence of lung cancer in man. Acta Unio Internationalis "
        "Contra Cancrum 9:531–541."
    ),
    "Li and others (1991)": (
        "Li KH, Meng XL, Raghunathan TE, Rubin DB (1991). Significance levels from repeated "
        "p-values with multiply-imputed data. Statistica Sinica 1:65–92."
    ),
    "Li, Morgan and Zaslavsky (2018)": (
        "Li F, Morgan KL, Zaslavsky AM (2018). Balancing covariates via propensity score "
        "weighting. Journal of the American Statistical Association 113:390–400."
    ),
    "Lugannani and Rice (1980)": (
        "Lugannani R, Rice S (1980). Saddle point approximation for the distribution of the sum "
        "of independent random variables. Advances in Applied Probability 12:475–490."
    ),
    "Lumley (2004)": (
        "Lumley T (2004). Analysis of complex survey samples. Journal of Statistical Software "
        "9:1–19."
    ),
    "Lunceford and Davidian (2004)": (
        "Lunceford JK, Davidian M (2004). Stratification and weighting via the propensity score "
        "in estimation of causal treatment effects: a comparative study. Statistics in Medicine "
        "23:2937–2960."
    ),
    "Mantel (1963)": (
        "Mantel N (1963). Chi-square tests with one degree of freedom: extensions of the "
        "Mantel-Haenszel procedure. Journal of the American Statistical Association 58:690–700."
    ),
    "Mantel and Haenszel (1959)": (
        "Mantel N, Haenszel W (1959). Statistical aspects of the analysis of data from "
        "retrospective studies of disease. Journal of the National Cancer Institute 22:719–748."
    ),
    "Miettinen (1974)": (
        "Miettinen OS (1974). Proportion of disease caused or prevented by a given exposure, "
        "trait or intervention. American Journal of Epidemiology 99:325–332."
    ),
    "Miettinen and Nurminen (1985)": (
        "Miettinen OS, Nurminen M (1985). Comparative analysis of two rates. Statistics in "
        "Medicine 4:213–226."
    ),
    "Newcombe (1998)": (
        "Newcombe RG (1998). Interval estimation for the difference between independent "
        "proportions: comparison of eleven methods. Statistics in Medicine 17:873–890."
    ),
    "Pustejovsky and Tipton (2018)": (
        "Pustejovsky JE, Tipton E (2018). Small-sample methods for cluster-robust variance "
        "estimation and hypothesis testing in fixed effects models. Journal of Business & "
        "Economic Statistics 36:672–683."
    ),
    "Robins, Breslow and Greenland (1986)": (
        "Robins J, Breslow N, Greenland S (1986). Estimators of the Mantel-Haenszel variance "
        "consistent in both sparse data and large-strata limiting models. Biometrics "
        "42:311–323."
    ),
    "Rubin (1987)": ("Rubin DB (1987). Multiple imputation for nonresponse in surveys. Wiley."),
    "Sato (1989)": (
        "Sato T (1989). On the variance estimator for the Mantel-Haenszel risk difference. "
        "Biometrics 45:1323–1324."
    ),
    "Sato (1990)": (
        "Sato T (1990). Confidence limits for the common odds ratio based on the asymptotic "
        "distribution of the Mantel-Haenszel estimator. Biometrics 46:71–80."
    ),
    "Skovgaard (1987)": (
        "Skovgaard IM (1987). Saddlepoint expansions for conditional distributions. Journal of "
        "Applied Probability 24:875–887."
    ),
    "Tarone (1985)": (
        "Tarone RE (1985). On heterogeneity tests based on efficient scores. Biometrika 72:91–95."
    ),
    "van Buuren (2018)": (
        "van Buuren S (2018). Flexible imputation of missing data, 2nd edition. Chapman and "
        "Hall/CRC."
    ),
    "VanderWeele and Ding (2017)": (
        "VanderWeele TJ, Ding P (2017). Sensitivity analysis in observational research: "
        "introducing the E-value. Annals of Internal Medicine 167:268–274."
    ),
    "Wilson (1927)": (
        "Wilson EB (1927). Probable inference, the law of succession, and statistical "
        "inference. Journal of the American Statistical Association 22:209–212."
    ),
    "Woolf (1955)": (
        "Woolf B (1955). On estimating the relation between blood group and disease. Annals of "
        "Human Genetics 19:251–253."
    ),
    "Yang and Dalton (2012)": (
        "Yang D, Dalton JE (2012). A unified approach to measuring the effect size between two "
        "groups using SAS. SAS Global Forum 2012, paper 335-2012."
    ),
    "Zou (2004)": (
        "Zou G (2004). A modified Poisson regression approach to prospective studies with "
        "binary data. American Journal of Epidemiology 159:702–706."
    ),
    "Zou (2008)": (
        "Zou GY (2008). On the estimation of additive interaction by use of the four-by-two "
        "table and beyond. American Journal of Epidemiology 168:212–224."
    ),
}
