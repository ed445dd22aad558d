const paper = matchMedia("print");

/** Calls back as the page goes to paper, and as it comes back. */
export function onPrinting(change: (isPrinting: boolean) => void): void {
  addEventListener("beforeprint", () => change(true));
  addEventListener("afterprint", () => change(false));
  paper.addEventListener("change", () => change(paper.matches));
}
