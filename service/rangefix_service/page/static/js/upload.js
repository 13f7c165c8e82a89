// The form for a user's own files. A refusal is shown under the file that it concerns.

import { submit } from "./api.js";
import { columnPicker } from "./column-picker.js";
import { byId, el, linkButton, prose, setChildren, whileBusy } from "./dom.js";
import { isWorkbook, JSON_ROLES, partsOf, TABLE_ROLES, withFiles } from "./file-roles.js";
import { requestBody } from "./upload-body.js";

const [form, picker, drop, formError] = ["upload", "files", "drop", "upload-error"].map(byId);

/** Each is { file, role, error }, and has a `choice` of columns once the service has asked for one. */
let chosen = [];

export function setUpUpload(onSubmitted) {
  picker.addEventListener("change", () => {
    add([...picker.files]);
    picker.value = ""; // so that choosing the same file, once mended, counts as a change
  });
  // A drop anywhere counts: just outside the box, the browser would leave the page to show the file.
  for (const type of ["dragover", "dragleave", "drop"]) {
    addEventListener(type, (event) => {
      if (!event.dataTransfer.types.includes("Files")) return;
      event.preventDefault();
      drop.classList.toggle("over", type === "dragover");
      if (type === "drop") add([...event.dataTransfer.files]);
    });
  }
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    whileBusy(byId("solve"), () => send(onSubmitted));
  });
}

async function add(files) {
  chosen = await withFiles(chosen, files);
  show();
  drop.scrollIntoView({ block: "nearest" });
}

function show() {
  setChildren(byId("chosen"), chosen.map(row));
  formError.textContent = "";
  byId("settings").hidden = chosen.every(({ role }) => role in JSON_ROLES);
  byId("solve").hidden = chosen.length === 0;
}

function row(entry) {
  const { name } = entry.file;
  const remove = linkButton(() => {
    chosen = chosen.filter((other) => other !== entry);
    show();
    picker.focus();
  }, "Remove");
  remove.setAttribute("aria-label", `Remove ${name}`);
  entry.error = el("p", { class: "error", role: "alert" });
  const heading = el("div", { class: "row" }, el("bdi", {}, name), remove);
  return el("li", {}, heading, roleField(entry), entry.error, entry.choice && columnPicker(entry.choice));
}

function roleField(entry) {
  if (entry.role in JSON_ROLES) return el("span", { class: "hint" }, JSON_ROLES[entry.role]);
  const roles = Object.entries(TABLE_ROLES).filter(([role]) => role !== "workbook" || isWorkbook(entry.file));
  const select = el(
    "select",
    { "aria-label": `What ${entry.file.name} holds`, change: () => setRole(entry, select) },
    roles.map(([value, label]) => el("option", { value }, label)),
  );
  select.value = entry.role;
  return select;
}

function setRole(entry, select) {
  entry.role = select.value;
  entry.choice = undefined;
  select.parentElement.querySelector(".picker")?.remove();
}

async function send(onSubmitted) {
  for (const box of form.querySelectorAll(".error")) box.textContent = "";
  try {
    const body = await requestBody(chosen, form.elements);
    onSubmitted(await submit(body), chosen.map(({ file }) => file.name).join(", "));
  } catch (error) {
    if (error.columns) offerColumns(error.fields[0].pointer.split("/")[1], error.columns);
    report(error.fields?.length ? error.fields : [{ pointer: "", detail: error.message }]);
  }
}

const tableFor = (part) => chosen.find(({ role }) => role in TABLE_ROLES && partsOf(role).includes(part));

function offerColumns(part, { headers, suggested }) {
  const entry = tableFor(part);
  entry.choice = { part, headers, columns: { ...suggested, ...entry.choice?.columns } };
  show();
  byId("solve").focus();
}

function report(fields) {
  for (const { pointer, detail } of fields) {
    const table = tableFor(pointer.split("/")[1]);
    const request = chosen.length === 1 && chosen[0].role in JSON_ROLES && chosen[0];
    const box = (table || request)?.error ?? formError;
    // A table's errors name their row and column. In JSON, the pointer is the way to the value.
    let line = table || !pointer ? detail : `${pointer}: ${detail}`;
    if (table?.choice) line = line.replace(/ Say which in the settings, .*/, " Pick them below, and solve again.");
    box.append(...prose(box.textContent ? `\n\n${line}` : line));
  }
  form.querySelector(".error:not(:empty)").scrollIntoView({ block: "nearest" });
}
