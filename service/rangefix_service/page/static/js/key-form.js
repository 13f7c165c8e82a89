// The field for the API key. It opens by itself when the service asks for one.

import { service } from "./api.js";
import { byId } from "./dom.js";
import { apiKey } from "./storage.js";

export function setUpKeyForm(onChange) {
  const [box, field, error] = ["key-box", "key", "key-error"].map(byId);
  field.value = apiKey.get();

  function close() {
    box.open = false;
    box.querySelector("summary").focus();
  }

  service.addEventListener("unauthorized", () => {
    error.textContent = apiKey.get() ? "The service does not accept this key." : "This service needs a key.";
    box.open = true;
    field.focus();
  });
  box.addEventListener("keydown", (event) => event.key === "Escape" && close());
  byId("key-form").addEventListener("submit", (event) => {
    event.preventDefault();
    const key = field.value.trim();
    const sendable = /^[ -~]*$/.test(key);
    error.textContent = sendable ? "" : "A key has only plain letters, digits and punctuation.";
    if (!sendable) return;
    apiKey.set(key);
    close();
    onChange();
  });
}
