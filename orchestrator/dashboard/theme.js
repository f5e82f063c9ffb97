// Light or dark: the system's choice until the reader makes one. Not a module, so that it runs before the first paint.
{
  const KEY = "lookout.v1.theme";
  const root = document.documentElement;
  const system = matchMedia("(prefers-color-scheme: dark)");
  const isDark = () => (root.dataset.theme ? root.dataset.theme === "dark" : system.matches);

  /** A browser that blocks storage throws. The choice then lasts as long as the page. @param {() => void} use */
  const withStorage = (use) => {
    try {
      use();
    } catch {}
  };

  withStorage(() => (root.dataset.theme = localStorage.getItem(KEY) ?? ""));

  addEventListener("DOMContentLoaded", () => {
    const button = document.getElementById("theme");
    const show = () => button?.setAttribute("aria-pressed", String(isDark()));
    show();
    system.addEventListener("change", show);
    button?.addEventListener("click", () => {
      // Going back to what the system shows means following the system again.
      const theme = isDark() !== system.matches ? "" : isDark() ? "light" : "dark";
      root.dataset.theme = theme;
      withStorage(() => localStorage.setItem(KEY, theme));
      show();
    });
  });
}
