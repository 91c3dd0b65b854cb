// Conveniences only: every page works without this script.
"use strict";

for (const button of document.querySelectorAll("[data-copy]")) {
  button.addEventListener("click", async () => {
    const field = document.getElementById(button.dataset.copy);
    field.select();
    try {
      await navigator.clipboard.writeText(field.value);
      button.textContent = "Copied";
    } catch {
      button.textContent = "Selected: copy it";
    }
  });
}

const switcher = document.querySelector("details.switcher");
if (switcher) {
  document.addEventListener("click", (event) => {
    switcher.open &&= switcher.contains(event.target);
  });
  switcher.addEventListener("keydown", (event) => {
    if (event.key === "Escape") {
      switcher.open = false;
      switcher.querySelector("summary").focus();
    }
  });
}
