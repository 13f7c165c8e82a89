// The list of examples. Each is posted like any other request.

import { getExample, listExamples, submit } from "./api.js";
import { byId, el, setChildren, whileBusy } from "./dom.js";

export function showExamples(onSubmitted) {
  const report = (error) => (byId("examples-error").textContent = error.message);

  async function solve({ name, title }) {
    byId("examples-error").textContent = "";
    onSubmitted(await submit(await getExample(name)), title);
  }

  function item(example) {
    const click = (event) => whileBusy(event.currentTarget, () => solve(example)).catch(report);
    const text = [el("strong", {}, example.title), el("span", { class: "hint" }, example.about)];
    return el("li", {}, el("button", { click }, text));
  }

  listExamples().then((examples) => setChildren(byId("examples"), examples.map(item)), report);
}
