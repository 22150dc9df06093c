"""The mouse, touch and the keyboard, on made-up meshes served under a path prefix."""

from selenium.webdriver import Keys

from mock_server import Mock, field, member
from page import Page, eventually


def test_a_thousand_nodes_by_search_filter_and_keyboard(page: Page, mock: Mock) -> None:
    mock.nodes = field(1000)
    page.open(mock.url)
    assert page.texts("#counts b") == ["994", "1", "1", "1", "1", "1", "1"]
    assert page.texts("#rows .state")[:4] == ["failed", "diverged", "flagged", "unanchored"]
    assert len(page.rows()) < 40

    page.find("#list").send_keys(Keys.END, Keys.ARROW_UP)
    page.await_text("#detail-name", "s999")
    page.await_text("#rows [aria-selected=true] .name", "s999")
    page.find("#list").send_keys(Keys.ESCAPE)
    page.await_text("#detail-name")

    page.find("#counts [data-kind=flagged]").click()
    page.await_text("#rows .reading", "1000.00")
    page.find("#counts [data-kind=flagged]").click()

    page.find("#list").send_keys("/")
    page.driver.switch_to.active_element.send_keys("S77", Keys.ENTER)
    page.driver.switch_to.active_element.send_keys(Keys.ARROW_DOWN)
    assert page.texts("#rows .name")[:3] == ["s77", "s770", "s771"]
    assert page.find("#row-0").get_dom_attribute("aria-setsize") == "11"
    assert page.texts("#detail-name") == ["s770"]
    page.find("#search").send_keys("x")
    page.await_text("#no-match", "No node matches.")


def row_of_three() -> list[dict[str, object]]:
    return [member(name, {"x": x, "y": 0}) for x, name in enumerate(["west", "middle", "east"])]


def test_the_mouse_pans_and_zooms(page: Page, mock: Mock) -> None:
    mock.nodes = row_of_three()
    page.open(mock.url)
    x, y = page.map_middle()
    assert page.name_at(x + 220, y) == ["east"]

    page.mouse("Pressed", x, y, button="left")
    page.mouse("Moved", x - 50, y + 80, button="left")
    page.mouse("Released", x - 50, y + 80, button="left")
    assert page.name_at(x - 50, y + 80) == ["middle"]
    assert page.texts("#detail-name") == []

    page.mouse("Wheel", x - 50, y + 80, deltaX=0, deltaY=-277)  # Doubles the scale.
    eventually(lambda: page.name_at(x - 50 + 440, y + 80), ["east"])
    page.find("#zoom-fit").click()
    assert page.name_at(x - 220, y) == ["west"]


def test_fingers_pinch_and_tap_on_a_phone(page: Page, mock: Mock) -> None:
    mock.nodes = row_of_three()
    page.open(mock.url, width=360, height=740)
    assert page.run("return document.documentElement.scrollWidth") <= 360
    x, y = page.map_middle()
    assert page.name_at(x + 64, y) == []
    page.touch("Start", (x - 80, y), (x + 80, y))
    for reach in [70, 60, 50, 40]:
        page.touch("Move", (x - reach, y), (x + reach, y))
    page.touch("End")
    page.await_frame()
    page.touch("Start", (x + 64, y))
    page.touch("End")
    page.await_text("#detail-name", "east")


def test_each_kind_has_a_shape_of_its_own(page: Page, mock: Mock) -> None:
    page.open(mock.url)
    shapes = page.run(
        "return [...document.querySelectorAll('#counts svg')].map((glyph) => glyph.innerHTML)"
    )
    assert len(set(shapes)) == len(shapes) == 9


def test_a_large_mesh_is_painted_anew_after_a_move(page: Page, mock: Mock) -> None:
    mock.nodes = field(1000)
    page.open(mock.url)
    picture = "return document.getElementById('mesh').toDataURL()"
    fitted = page.run(picture)
    page.find("#zoom-in").click()
    eventually(lambda: page.run(picture) != fitted)
    assert page.find("#mesh").value_of_css_property("transform") == "none"
