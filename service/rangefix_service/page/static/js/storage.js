// What the browser remembers: the API key until the tab closes, and the names of the jobs sent from here.

const MOST_NAMES = 100;

/** A stored value. It lives in memory alone where the browser forbids storage. */
function remembered(area, name, value) {
  try {
    value = JSON.parse(window[area].getItem(name)) ?? value;
  } catch {
    // Keep the default.
  }
  return {
    get: () => value,
    set(next) {
      value = next;
      try {
        window[area].setItem(name, JSON.stringify(next));
      } catch {
        // The copy in memory serves until the page is left.
      }
    },
  };
}

export const apiKey = remembered("sessionStorage", "rangefix.v1.key", "");

const names = remembered("localStorage", "rangefix.v1.names", []);

export const jobName = (id) => names.get().find((entry) => entry.id === id)?.name ?? `Job ${id.slice(0, 8)}`;

export const nameJob = (id, name) => names.set([{ id, name }, ...names.get()].slice(0, MOST_NAMES));
