"""The works that a report's methods may cite."""

#: Each reference, by the words with which a paragraph cites it.
WORKS = {
    "Fischl et al., 1999": (
        "Fischl B, Sereno MI, Tootell RBH, Dale AM (1999). High-resolution "
        "intersubject averaging and a coordinate system for the cortical surface. "
        "Human Brain Mapping 8, 272–284."
    ),
    "Gramfort et al., 2013": (
        "Gramfort A, et al. (2013). MEG and EEG data analysis with MNE-Python. "
        "Frontiers in Neuroscience 7, 267. doi:10.3389/fnins.2013.00267"
    ),
    "Leweke et al., 2022": (
        "Leweke S, Hauk O, Michel V (2022). Vector-valued spline method for the "
        "spherical multiple-shell electro-magnetoencephalography problem. Inverse "
        "Problems. doi:10.1088/1361-6420/ac62f5"
    ),
    "Maris and Oostenveld, 2007": (
        "Maris E, Oostenveld R (2007). Nonparametric statistical testing of EEG- and "
        "MEG-data. Journal of Neuroscience Methods 164, 177–190. "
        "doi:10.1016/j.jneumeth.2007.03.024"
    ),
    "Pascual-Marqui, 2002": (
        "Pascual-Marqui RD (2002). Standardized low-resolution brain electromagnetic "
        "tomography (sLORETA): technical details. Methods and Findings in "
        "Experimental and Clinical Pharmacology 24D, 5–12."
    ),
    "Tzourio-Mazoyer et al., 2002": (
        "Tzourio-Mazoyer N, et al. (2002). Automated anatomical labeling of "
        "activations in SPM using a macroscopic anatomical parcellation of the MNI MRI "
        "single-subject brain. NeuroImage 15, 273–289. doi:10.1006/nimg.2001.0978"
    ),
    "Wang et al., 2020": (
        "Wang G, Sarkar A, Carbonetto P, Stephens M (2020). A simple new approach to "
        "variable selection in regression, with application to genetic fine mapping. "
        "Journal of the Royal Statistical Society B 82, 1273–1300."
    ),
}
