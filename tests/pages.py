"""Reads a report with the standard parser, and checks that it stands alone."""

from html.parser import HTMLParser


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        source = path.read_text("utf-8")
        self.size, self.tags, self.text, self.verdict = len(source), [], "", ""
        self.feed(source)
        assert source.endswith("</html>") and "url(" not in source and "@import" not in source
        for name, attributes in self.tags:
            assert name not in ("script", "link", "img", "iframe") and "src" not in attributes
            assert attributes.get("href", "#").startswith("#")
            assert "nan" not in attributes.get("d", "")

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))
        if tag == "body":
            self.text = ""

    def handle_endtag(self, tag):
        if tag == "header":
            self.verdict = self.text

    def handle_data(self, data):
        self.text += data + "\n"

    def paths(self, kind):
        return [each["d"] for _, each in self.tags if each.get("class") == kind and "d" in each]
