from gridevo.report.page import Section, write_page


def test_text_is_never_markup(tmp_path):
    write_page(tmp_path / "a.html", "<b>", "<b>", [Section("<b>", "<b>", table=[{"<b>": "<b>"}])])
    page = (tmp_path / "a.html").read_text()
    assert (page.count("<b>"), page.count("&lt;b&gt;")) == (0, 7)
