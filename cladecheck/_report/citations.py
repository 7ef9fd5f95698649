"""The works that reports cite, by the short form that a methods paragraph uses."""

REFERENCES = {
    "Benjamini and Hochberg 1995": "Benjamini Y, Hochberg Y (1995). Controlling the false discovery rate: a practical "
    "and powerful approach to multiple testing. Journal of the Royal Statistical Society B 57:289-300.",
    "Bergsten et al. 2013": "Bergsten J, Nilsson AN, Ronquist F (2013). Bayesian tests of topology hypotheses with an "
    "example from diving beetles. Systematic Biology 62:660-673.",
    "Besag and Clifford 1991": "Besag J, Clifford P (1991). Sequential Monte Carlo p-values. Biometrika 78:301-304.",
    "Bollback 2002": "Bollback JP (2002). Bayesian model adequacy and choice in phylogenetics. "
    "Molecular Biology and Evolution 19:1171-1180.",
    "Brown 2009": "Brown JM (2009). Improving the accuracy and realism of Bayesian phylogenetic analyses. "
    "PhD dissertation, The University of Texas at Austin.",
    "Duchêne et al. 2015": "Duchêne DA, Duchêne S, Holmes EC, Ho SYW (2015). Evaluating the adequacy of molecular "
    "clock models using posterior predictive simulations. Molecular Biology and Evolution 32:2986-2995.",
    "Foster 2004": "Foster PG (2004). Modeling compositional heterogeneity. Systematic Biology 53:485-495.",
    "Drummond et al. 2006": "Drummond AJ, Ho SYW, Phillips MJ, Rambaut A (2006). Relaxed phylogenetics and dating with "
    "confidence. PLoS Biology 4:e88.",
    "Duchene et al. 2020": "Duchene S, Lemey P, Stadler T, Ho SYW, Duchene DA, Dhanasekaran V, Baele G (2020). "
    "Bayesian evaluation of temporal signal in measurably evolving populations. "
    "Molecular Biology and Evolution 37:3363-3379.",
    "Kingman 1982": "Kingman JFC (1982). The coalescent. Stochastic Processes and their Applications 13:235-248.",
    "Lepage et al. 2007": "Lepage T, Bryant D, Philippe H, Lartillot N (2007). A general comparison of relaxed "
    "molecular clock models. Molecular Biology and Evolution 24:2669-2680.",
    "Ronquist et al. 2012": "Ronquist F, Klopfstein S, Vilhelmsen L, Schulmeister S, Murray DL, Rasnitsyn AP (2012). A "
    "total-evidence approach to dating with fossils, applied to the early radiation of the Hymenoptera. Systematic "
    "Biology 61:973-999.",
    "Yang and Rannala 1997": "Yang Z, Rannala B (1997). Bayesian phylogenetic inference using DNA sequences: a Markov "
    "chain Monte Carlo method. Molecular Biology and Evolution 14:717-724.",
    "Gelman et al. 1996": "Gelman A, Meng X-L, Stern H (1996). Posterior predictive assessment of model fitness via "
    "realized discrepancies. Statistica Sinica 6:733-807.",
    "Brown and Lemmon 2007": "Brown JM, Lemmon AR (2007). The importance of data partitioning and the utility of "
    "Bayes factors in Bayesian phylogenetics. Systematic Biology 56:643-655.",
    "Goldman and Yang 1994": "Goldman N, Yang Z (1994). A codon-based model of nucleotide substitution for "
    "protein-coding DNA sequences. Molecular Biology and Evolution 11:725-736.",
    "Hrdy et al. 2004": "Hrdy I, Hirt RP, Dolezal P, Bardonová L, Foster PG, Tachezy J, Embley TM (2004). Trichomonas "
    "hydrogenosomes contain the NADH dehydrogenase module of mitochondrial complex I. Nature 432:618-622.",
    "Huelsenbeck 2002": "Huelsenbeck JP (2002). Testing a covariotide model of DNA substitution. "
    "Molecular Biology and Evolution 19:698-707.",
    "Kass and Raftery 1995": "Kass RE, Raftery AE (1995). Bayes factors. "
    "Journal of the American Statistical Association 90:773-795.",
    "Lartillot 2023": "Lartillot N (2023). Identifying the best approximating model in Bayesian phylogenetics: Bayes "
    "factors, cross-validation or wAIC? Systematic Biology 72:616-638.",
    "Lartillot and Philippe 2006": "Lartillot N, Philippe H (2006). Computing Bayes factors using thermodynamic "
    "integration. Systematic Biology 55:195-207.",
    "Le et al. 2008": "Le SQ, Gascuel O, Lartillot N (2008). Empirical profile mixture models for phylogenetic "
    "reconstruction. Bioinformatics 24:2317-2323.",
    "Lewis 2001": "Lewis PO (2001). A likelihood approach to estimating phylogeny from discrete morphological "
    "character data. Systematic Biology 50:913-925.",
    "Lewis et al. 2005": "Lewis PO, Holder MT, Holsinger KE (2005). Polytomies and Bayesian phylogenetic inference. "
    "Systematic Biology 54:241-253.",
    "Newton and Raftery 1994": "Newton MA, Raftery AE (1994). Approximate Bayesian inference with the weighted "
    "likelihood bootstrap. Journal of the Royal Statistical Society B 56:3-48.",
    "Nielsen and Yang 1998": "Nielsen R, Yang Z (1998). Likelihood models for detecting positively selected amino acid "
    "sites and applications to the HIV-1 envelope gene. Genetics 148:929-936.",
    "Ronquist et al. 2009": "Ronquist F, van der Mark P, Huelsenbeck JP (2009). Bayesian phylogenetic analysis using "
    "MrBayes. In Lemey P, Salemi M, Vandamme A-M (eds), The Phylogenetic Handbook, 2nd edition. "
    "Cambridge University Press.",
    "Schöniger and von Haeseler 1994": "Schöniger M, von Haeseler A (1994). A stochastic model for the evolution of "
    "autocorrelated DNA sequences. Molecular Phylogenetics and Evolution 3:240-247.",
    "Susko and Roger 2007": "Susko E, Roger AJ (2007). On reduced amino acid alphabets for phylogenetic inference. "
    "Molecular Biology and Evolution 24:2139-2150.",
    "Susko 2015": "Susko E (2015). Bayesian long branch attraction bias and corrections. "
    "Systematic Biology 64:243-255.",
    "Vehtari et al. 2017": "Vehtari A, Gelman A, Gabry J (2017). Practical Bayesian model evaluation using "
    "leave-one-out cross-validation and WAIC. Statistics and Computing 27:1413-1432.",
    "Tuffley and Steel 1998": "Tuffley C, Steel M (1998). Modeling the covarion hypothesis of nucleotide substitution. "
    "Mathematical Biosciences 147:63-91.",
    "Vehtari et al. 2021": "Vehtari A, Gelman A, Simpson D, Carpenter B, Bürkner P-C (2021). Rank-normalization, "
    "folding, and localization: an improved R-hat for assessing convergence of MCMC. Bayesian Analysis 16:667-718.",
    "Westfall and Young 1993": "Westfall PH, Young SS (1993). Resampling-Based Multiple Testing: Examples and Methods "
    "for p-Value Adjustment. Wiley.",
    "Xie et al. 2011": "Xie W, Lewis PO, Fan Y, Kuo L, Chen M-H (2011). Improving marginal likelihood estimation for "
    "Bayesian phylogenetic model selection. Systematic Biology 60:150-160.",
    "Yang et al. 2000": "Yang Z, Nielsen R, Goldman N, Pedersen A-MK (2000). Codon-substitution models for "
    "heterogeneous selection pressure at amino acid sites. Genetics 155:431-449.",
    "Yang 2007": "Yang Z (2007). Fair-balance paradox, star-tree paradox, and Bayesian phylogenetics. "
    "Molecular Biology and Evolution 24:1639-1655.",
}
