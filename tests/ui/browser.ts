import { chromium } from "playwright-core";
import { CHROMIUM_ARGS, chromiumPath } from "../servers/chromium.ts";

/** A page that collects its errors and what it requests. */
export async function openBrowser() {
  const browser = await chromium.launch({ executablePath: chromiumPath(), args: CHROMIUM_ARGS });
  const page = await browser.newPage({ viewport: { width: 1400, height: 850 } });
  page.setDefaultTimeout(60_000);
  const [errors, requests] = [[], []];
  page.on("pageerror", (error) => errors.push(error.message));
  page.on("request", (request) => requests.push(request.url()));
  const sees = (selector, hasText) => page.locator(selector, { hasText }).first().waitFor();
  /** Waits until exactly these assets' nodes match the selector. */
  const nodes = (selector, names) =>
    page.waitForFunction(
      ([selector, wanted]) =>
        [...document.querySelectorAll(selector)].map((n) => n.dataset.asset).sort().join() === wanted,
      [`.node${selector}`, names.toSorted().join()],
    );
  return { page, errors, requests, sees, nodes, [Symbol.asyncDispose]: () => browser.close() };
}
