// Sets light or dark before the first paint: the operator's choice, else the system's.
{
  const system = matchMedia("(prefers-color-scheme: dark)");
  const apply = () => {
    document.documentElement.dataset.theme = localStorage.theme ?? (system.matches ? "dark" : "light");
  };
  system.addEventListener("change", apply);
  apply();
}
