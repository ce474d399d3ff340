"""Fuels from the published sources."""

from monitor.physics import gases

# Chiu (1997), Table 4.2, the plant's report, in mol %.
# fmt: off
CHIU_GAS = {
    "H2": 30.01, "C3H8": 7.26, "C3H6": 5.85, "nC4H10": 1.14, "iC4H8": 2.93, "CH4": 33.30,
    "N2": 0.92, "CO": 0.45, "CO2": 0.12, "C2H4": 5.70, "C2H6": 12.32,
}
# Kahya (2014), Table E.2, in kmol/s.
KAHYA_GAS = {
    "H2": 0.027281, "N2": 6.34e-5, "CO2": 6.34e-5, "O2": 6.34e-5, "CH4": 0.02855, "C2H6": 2.79e-3,
    "C2H4": 6.34e-4, "C3H8": 1.9e-3, "C3H6": 1.27e-4, "nC4H10": 5.71e-4, "iC4H10": 5.08e-4,
    "iC4H8": 6.34e-5, "1C4H8": 6.34e-5, "tC4H8": 6.34e-5, "cC4H8": 6.34e-5, "nC5H12": 5.08e-4,
    "iC5H12": 1.27e-4,
}
# fmt: on
# Its oil is modelled as C40H80, C18H12 and H2S. These are the atoms, in kmol/s.
KAHYA_OIL = {
    "C": 40 * 1.19e-3 + 18 * 6.57e-4,
    "H": 80 * 1.19e-3 + 12 * 6.57e-4 + 2 * 4.89e-4,
    "S": 4.89e-4,
}


def kahya_atoms():
    return {
        element: KAHYA_OIL.get(element, 0.0)
        + sum(flow * gases.SPECIES[name].atoms[n] for name, flow in KAHYA_GAS.items())
        for n, element in enumerate(gases.ELEMENTS)
    }
