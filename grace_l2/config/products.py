"""The `products` section."""

from grace_l2.config.section import Section


class Products(Section):
    report: bool = True
    """Write `report.html`."""
