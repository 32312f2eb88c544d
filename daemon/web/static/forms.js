// Conveniences. Every form works without them, and the daemon itself stores a double tap once.

for (const form of document.querySelectorAll("form[data-at-once]")) {
  for (const select of form.querySelectorAll("select")) {
    select.addEventListener("change", () => form.requestSubmit());
  }
}

for (const input of document.querySelectorAll("input[data-kept]")) {
  input.value ||= localStorage.getItem(input.name) ?? "";
  input.form.addEventListener("submit", () => localStorage.setItem(input.name, input.value));
}

for (const form of document.querySelectorAll("form[method=post]")) {
  form.addEventListener("submit", () => form.setAttribute("aria-busy", "true"));
}

// A form that the Back button brings back is for a new entry.
window.addEventListener("pageshow", (event) => {
  if (event.persisted) location.reload();
});
