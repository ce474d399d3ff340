"""A page's choices outlast a reload, Back and a shared link."""

from playwright.sync_api import expect


def test_the_filters_of_meters(page, site):
    def shows_the_five_flowmeters_of_b2():
        expect(page.locator("tbody tr")).to_have_count(5)
        expect(page.get_by_role("searchbox")).to_have_value("FT-20")

    page.goto(f"{site.url}/#/meters")
    page.get_by_role("searchbox").fill("FT-20")
    shows_the_five_flowmeters_of_b2()
    page.reload()
    shows_the_five_flowmeters_of_b2()
    page.get_by_role("link", name="FT-203").click()
    expect(page.get_by_role("heading", name="FT-203")).to_be_visible()
    page.go_back()
    shows_the_five_flowmeters_of_b2()

    page.get_by_role("searchbox").fill("")
    page.get_by_role("button", name="Confirmed 1").click()
    assert page.url == f"{site.url}/#/meters?status=confirmed"
    page.reload()
    expect(page.locator("tbody tr")).to_have_count(1)

    page.goto(f"{site.url}/#/meters?status=mistyped&offset=x&search=FT-20")
    shows_the_five_flowmeters_of_b2()
