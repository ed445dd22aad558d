// Light or dark: as the system says, unless the viewer has chosen the other.
import { byId, element } from "./dom.js";

const STORAGE_KEY = "cloudproxy-theme";
const systemDark = matchMedia("(prefers-color-scheme: dark)");

/** Asking the browser makes it lay the page out, so each answer is kept until the theme changes. */
const colors = new Map<string, string>();

/** One of the style sheet's colour variables as `rgb(…)`, for a canvas, which cannot use them itself. */
export function colorOf(variable: string): string {
  let color = colors.get(variable);
  if (color === undefined) {
    const probe = document.body.appendChild(element("i", { style: `color: var(${variable})` }));
    colors.set(variable, (color = getComputedStyle(probe).color));
    probe.remove();
  }
  return color;
}

export function followTheme(onChange: () => void): void {
  const { style } = document.documentElement;
  const button = byId("theme");
  const system = (): string => (systemDark.matches ? "dark" : "light");
  const isDark = (): boolean => (style.colorScheme || system()) === "dark";
  const changed = (): void => {
    button.ariaPressed = String(isDark());
    colors.clear();
    onChange();
  };

  button.hidden = false;
  withStorage((storage) => (style.colorScheme = storage.getItem(STORAGE_KEY) ?? ""));
  button.addEventListener("click", () => {
    const chosen = isDark() ? "light" : "dark";
    style.colorScheme = chosen === system() ? "" : chosen;
    withStorage((storage) => storage.setItem(STORAGE_KEY, style.colorScheme));
    changed();
  });
  systemDark.addEventListener("change", changed);
  changed();
}

function withStorage(use: (storage: Storage) => void): void {
  try {
    use(localStorage);
  } catch {
    // Storage is blocked: the choice lasts as long as the page.
  }
}
