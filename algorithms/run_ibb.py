"""Interval branch-and-bound: a proof that no site in Murcia is better."""

import locplugins as lp

certificate = lp.solve(lp.load(), algorithm="ibb").certificate
print(f"The best profit lies in [{certificate.lower:.2f}, {certificate.upper:.2f}].")
print(f"Every best site is in one of {len(certificate.boxes)} boxes.")
