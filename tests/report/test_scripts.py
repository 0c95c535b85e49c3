"""The page's script is joined from its modules by their imports alone."""

import pytest

from geotransit.report.scripts import joined_modules


def join(folder, **modules):
    for name, source in modules.items():
        (folder / f"{name}.js").write_text(source, encoding="utf-8")
    return joined_modules(folder / "main.js")


def test_each_module_comes_once_and_after_those_it_needs_even_in_a_circle(tmp_path):
    script = join(
        tmp_path,
        main='import { a } from "./a.js";\nimport {\n  b,\n} from "./b.js";\na(b);\n',
        a='import { b } from "./b.js";\nexport const a = b;\n',
        b='import { a } from "./a.js";\nexport function b() { a(); }\n',
        unused="const c = 1;\n",
    )
    assert script == "function b() { a(); }\n\nconst a = b;\n\na(b);\n"


@pytest.mark.parametrize(
    ("main", "message"),
    [
        ('import { hidden } from "./a.js";\n', "a.js does not export"),
        ('import { a } from "./a.js";\nconst hidden = a;\n', "both declare hidden"),
        ('import * as all from "./a.js";\n', "cannot be joined"),
        ("export default 1;\n", "cannot be joined"),
    ],
)
def test_what_would_change_its_meaning_is_refused(tmp_path, main, message):
    with pytest.raises(ValueError, match=message):
        join(tmp_path, main=main, a="export const a = 1;\nconst hidden = 2;\n")


def test_the_page_uses_every_module(root):
    assets = root / "geotransit/report/assets"
    script = joined_modules(assets / "main.js")
    assert [path.name for path in assets.glob("*.js") if path.read_text("utf-8").splitlines()[0] not in script] == []
