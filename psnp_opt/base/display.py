"""How records show themselves in a notebook."""


class Displayed:
    """A record with a short HTML display, which `reports.display` makes."""

    def _repr_html_(self) -> str:
        # A notebook asks the record itself, so this one import goes upwards, and only when it is asked.
        from psnp_opt.reports.display import html_of

        return html_of(self)


def headline_of(record: Displayed) -> str:
    """The answer that a check or a certificate gives, in one line."""
    from psnp_opt.reports.display import findings_of

    return findings_of(record).headline
