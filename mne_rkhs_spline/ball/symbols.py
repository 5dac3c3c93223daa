"""Symbols, the weights that a kernel gives to each degree."""

from collections.abc import Callable, Sequence
from numbers import Real
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Array

#: Degrees at which a symbol is tabulated; it counts as zero beyond them.
MAX_TERMS = 4096

SymbolLike: TypeAlias = (
    "float | Sequence[float] | Array | Callable[[Array], Array] | Symbol"
)

_ALLOWED = (
    "Give a number h with 0 < h < 1 for the symbol hⁿ, a sequence of weights for "
    "n = 1, 2, …, a function of n, a Symbol or a Kernel."
)
_PAPER: dict[str, Callable[[Array], Array]] = {
    "scalar": lambda n: 0.85**n / n,
    "meg": lambda n: 0.85 ** (6 * n) / n * (2 * n + 3) * (2 * n + 5) / (n * (n + 1)),
    "eeg": lambda n: 0.85**n,
    "scalar-data": lambda n: 0.8 ** (2 * n + 2) / ((2 * n + 5) * (2 * n + 1)),
    "eeg-data": lambda n: n * 0.64**n,
}


class Symbol:
    """The weights w_n = κ_n⁻² of a reproducing kernel, for n = 1, 2, ….

    The faster they fall, the smoother the spline.

    Parameters
    ----------
    weights : float | sequence of float | callable | Symbol
        A number h in (0, 1) means hⁿ. A sequence starts at n = 1 and is zero after
        its end. A function takes an array of degrees, and must be summable:
        Σ n² w_n < ∞.
    name : str | None
        How the symbol is printed.

    Examples
    --------
    >>> Symbol(0.5)([1, 2, 3]).tolist()
    [0.5, 0.25, 0.125]
    """

    def __init__(self, weights: SymbolLike, name: str | None = None) -> None:
        if isinstance(weights, Real):
            weights = Symbol.power(float(weights))
        self.weights: Array
        if isinstance(weights, Symbol):
            self.weights, default = weights.weights, weights.name
        elif callable(weights):
            with np.errstate(over="ignore"):
                self.weights = _checked(weights(np.arange(1.0, MAX_TERMS + 1)))
            n = np.arange(1, len(self.weights) + 1)
            check_summable(self.weights * n**2)
            default = "a function of n"
        else:
            self.weights = _checked(weights)
            default = f"a sequence of {len(self.weights)}"
        self.name: str = name or default

    @classmethod
    def power(cls, h: float, p: float = 0.0) -> "Symbol":
        """Return the symbol hⁿ·nᵖ.

        Parameters
        ----------
        h : float
            In (0, 1). Nearer to 1, the kernel is narrower.
        p : float
            The power of n.

        Returns
        -------
        symbol : Symbol
            The symbol.
        """
        if not 0 < h < 1:
            raise ValueError(f"The kernel's h is {h}. {_ALLOWED}")
        n = np.arange(1.0, MAX_TERMS + 1)
        return cls(h**n * n**p, f"{h:.4g}^n" + (f" n^{p:.3g}" if p else ""))

    @classmethod
    def paper(cls, name: str) -> "Symbol":
        """Return one of the paper's symbols.

        Parameters
        ----------
        name : str
            ``"scalar"``, ``"meg"`` or ``"eeg"`` for its three inversions, and
            ``"scalar-data"`` or ``"eeg-data"`` for its synthetic truths.

        Returns
        -------
        symbol : Symbol
            The scalar ones belong to A¹; see :meth:`transferred`.
        """
        if name not in _PAPER:
            raise ValueError(f"The paper's symbols are {list(_PAPER)}, got {name!r}.")
        return cls(_PAPER[name], f"the paper's {name}")

    def transferred(self, radius: float | None = None) -> "Symbol":
        """Return the vector symbol that gives this scalar MEG symbol's current.

        Parameters
        ----------
        radius : float | None
            The ball's radius in m. None drops the constant factor (4 / radius)²,
            which changes no MEG spline and keeps MEG in balance with EEG.

        Returns
        -------
        symbol : Symbol
            The weights t_n² w_n.
        """
        n = np.arange(1, len(self.weights) + 1)
        factor = scalar_transfer(n, 4.0 if radius is None else radius)
        return Symbol(self.weights * factor**2, f"{self.name}, from A¹")

    def __call__(self, n: ArrayLike) -> Array:
        """Return the weights at the degrees ``n``; degree 0 has none."""
        padded = np.r_[0.0, self.weights, 0.0]
        return padded[np.minimum(np.asarray(n, dtype=int), len(padded) - 1)]

    def __repr__(self) -> str:
        return f"<Symbol | {self.name}>"


class Kernel:
    """A reproducing kernel: one symbol for each part of the current.

    Parameters
    ----------
    meg : float | sequence of float | callable | Symbol
        The symbol of the part that MEG sees.
    eeg : float | sequence of float | callable | Symbol | None
        The symbol of the part that EEG sees. None means the same as ``meg``.

    Examples
    --------
    >>> Kernel(meg=Symbol.paper("meg"), eeg=0.85)
    <Kernel | MEG the paper's meg, EEG 0.85^n>
    """

    def __init__(self, meg: SymbolLike = 0.85, eeg: "SymbolLike | None" = None) -> None:
        self.meg = Symbol(meg)
        self.eeg = self.meg if eeg is None else Symbol(eeg)

    @classmethod
    def scalar(cls, meg: SymbolLike, eeg: SymbolLike = 0.85) -> "Kernel":
        """Return the kernel of the paper's scalar MEG spline for A¹.

        Parameters
        ----------
        meg : float | sequence of float | callable | Symbol
            The symbol of the scalar spline.
        eeg : float | sequence of float | callable | Symbol
            The symbol of the EEG part, which has no scalar form.

        Returns
        -------
        kernel : Kernel
            It gives the scalar spline's current.
        """
        return cls(Symbol(meg).transferred(), eeg)

    @property
    def name(self) -> str:
        """The symbols, in words."""
        if self.meg.name == self.eeg.name:
            return self.meg.name
        return f"MEG {self.meg.name}, EEG {self.eeg.name}"

    def __repr__(self) -> str:
        return f"<Kernel | {self.name}>"


KernelLike: TypeAlias = "SymbolLike | Kernel"


def as_kernel(kernel: KernelLike) -> Kernel:
    """Return the kernel that a ``kernel=`` argument stands for."""
    return kernel if isinstance(kernel, Kernel) else Kernel(kernel)


def scalar_transfer(n: Array, radius: float) -> Array:
    """Return t_n in 1/m, which takes coefficients of A¹ to those of the current."""
    return 2 / radius * np.sqrt((2 * n + 3) * (2 * n + 5) / (n * (n + 1)))


def check_summable(terms: Array) -> None:
    """Refuse a series whose terms do not fall faster than 1/n.

    This is Cauchy's condensation test on the last two octaves that were given.
    """
    half, quarter = len(terms) // 2, len(terms) // 4
    last, before = terms[half:].sum(), terms[quarter:half].sum()
    if not np.isfinite(terms).all() or last > 0.98 * before + 1e-16 * terms.sum():
        raise ValueError(
            "The symbol is not summable, so it defines no reproducing kernel: its "
            "weights must fall fast enough for the kernel's series to converge, as "
            "hⁿ does for h < 1."
        )


def _checked(weights: object) -> Array:
    """Return weights as a read-only array; refuse any that cannot be a symbol's."""
    try:
        array = np.array(weights, dtype=float)
    except (TypeError, ValueError):
        raise ValueError(f"The kernel is {weights!r}. {_ALLOWED}") from None
    if array.ndim != 1 or not 0 < len(array) <= MAX_TERMS:
        raise ValueError(
            f"A kernel's symbol has 1 to {MAX_TERMS} weights in a row, got the shape "
            f"{array.shape}. {_ALLOWED}"
        )
    if not np.isfinite(array).all() or array.min() < 0 or array.max() == 0:
        raise ValueError(
            "A kernel's weights must be finite, summable, not negative and not all "
            f"zero. {_ALLOWED}"
        )
    array.flags.writeable = False
    return array
