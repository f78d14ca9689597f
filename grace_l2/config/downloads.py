"""The `fetch` section."""

from grace_l2.config.section import Section


class Fetch(Section):
    pass
