import re

import pytest

pytestmark = pytest.mark.once

_RENDER = """async (sources) => {
  const { markdown } = await import("/static/chat/markdown.js");
  return sources.map((source) => {
    const box = document.createElement("div");
    box.append(...markdown(source));
    return box.innerHTML;
  });
}"""
CASES = {
    "**a *b***, _c_, ~~d~~, `*e*`": "<p><strong>a <em>b</em></strong>, <em>c</em>, <del>d</del>, <code>*e*</code></p>",
    r"snake_case_name, 2 * 3 * 4, \*a\*": "<p>snake_case_name, 2 * 3 * 4, *a*</p>",
    "# A\r\nb\nc\n\n---\n> d": "<h2>A</h2><p>b\nc</p><hr><blockquote><p>d</p></blockquote>",
    "- a\n  - b\n- c": "<ul><li><p>a</p><ul><li><p>b</p></li></ul></li><li><p>c</p></li></ul>",
    "3. a\n\n4. b\nc": '<ol start="3"><li><p>a</p></li><li><p>b</p></li></ol><p>c</p>',
    "```py\n# <a>\n\n```\nb": "<pre><code># &lt;a&gt;\n\n</code></pre><p>b</p>",
    "```\nstill coming": "<pre><code>still coming</code></pre>",
    "| a | b |\n|-|-|\n| 1 | 2 |": "<table><tr><th>a</th><th>b</th></tr><tr><td>1</td><td>2</td></tr></table>",
    "See https://example.com/a.": '<p>See <a href="https://example.com/a">https://example.com/a</a>.</p>',
    "![a](https://example.com/a.png)": '<p><a href="https://example.com/a.png">a</a></p>',
    '[a](https://example.com/"onclick="b)': '<p><a href="https://example.com/&quot;onclick=&quot;b">a</a></p>',
    "[a](javascript:alert(1))": "<p>[a](javascript:alert(1))</p>",
    "<script>a</script>": "<p>&lt;script&gt;a&lt;/script&gt;</p>",
}


def test_markdown_becomes_elements_and_html_stays_text(open_page):
    rendered = open_page().evaluate(_RENDER, list(CASES))

    assert [re.sub(r' (dir|target|rel)="[^"]*"', "", html) for html in rendered] == list(CASES.values())


def test_endless_nesting_and_unclosed_markers_lose_no_words(open_page):
    sources = [marker * 10_000 + "end" for marker in (">", "- ", "**a ", "[", "_a ", "`", "|\n", "\u2028")]

    assert all("end" in html for html in open_page().evaluate(_RENDER, sources))
