// Calls to the service. Paths are relative, so the page also works behind a proxy that adds a prefix.

import { apiKey } from "./storage.js";

/** Announces "unauthorized" when the service wants a key. */
export const service = new EventTarget();

export class ApiError extends Error {
  /** `status` is 0 when no answer came. `fields` holds a 422's pointers and details, and `columns` its headers. */
  constructor(message, status, { errors = [], columns } = {}) {
    super(message);
    this.status = status;
    this.fields = errors;
    this.columns = columns;
  }

  get passing() {
    return this.status === 0 || this.status === 429 || this.status >= 500;
  }
}

async function call(path, { read = "json", ...options } = {}) {
  const headers = apiKey.get() ? { "X-API-Key": apiKey.get() } : {};
  let reply;
  try {
    reply = await fetch(path, { ...options, headers });
    if (reply.ok) return await reply[read]();
  } catch {
    options.signal?.throwIfAborted();
    throw new ApiError("The service does not answer. Check that it is running.", 0);
  }
  if (reply.status === 401) {
    service.dispatchEvent(new Event("unauthorized"));
    throw new ApiError("This service needs a valid API key. Enter it at the top of the page.", 401);
  }
  const problem = await reply.json().catch(() => ({}));
  throw new ApiError(problem.detail ?? `The service answered with error ${reply.status}.`, reply.status, problem);
}

const jobPath = (id) => `jobs/${encodeURIComponent(id)}`;

export const submit = (body) => call("localize", { method: "POST", body });
export const getJob = (id, wait, signal) => call(`${jobPath(id)}?wait=${wait}`, { signal });
export const getTrace = async (id, signal) => (await call(`${jobPath(id)}/trace`, { signal })).trace;
export const getScene = (id, signal) => call(`${jobPath(id)}/scene.json`, { signal });
export const getFile = (id, name) => call(`${jobPath(id)}/${name}`, { read: "blob" });
export const cancelJob = (id) => call(`${jobPath(id)}/cancel`, { method: "POST" });
export const listJobs = (cursor) => call(`jobs?${new URLSearchParams({ limit: 8, ...(cursor && { cursor }) })}`);
export const listExamples = () => call("assets/examples.json");
export const getExample = (name) => call(`assets/examples/${name}.json`, { read: "blob" });
