// What the editor keeps in the browser. Storage may be full or forbidden; a value then lasts for this visit.

/** @type {Record<string, any>} */
const memory = {};

/**
 * @param {"localStorage" | "sessionStorage"} storage
 * @param {string} key
 */
export function read(storage, key) {
  try {
    return key in memory ? memory[key] : JSON.parse(window[storage].getItem(key) ?? "null");
  } catch {
    return null;
  }
}

/**
 * @param {"localStorage" | "sessionStorage"} storage
 * @param {string} key
 * @param {unknown} value
 */
export function write(storage, key, value) {
  try {
    window[storage].setItem(key, JSON.stringify(value));
    delete memory[key];
  } catch {
    memory[key] = value;
  }
}

/**
 * Whether the value under this key will outlive the visit.
 * @param {string} key
 */
export const lasts = (key) => !(key in memory);

/**
 * @param {string} key
 * @returns {any[]}
 */
export function list(key) {
  const found = read("localStorage", key);
  return Array.isArray(found) ? found.filter((each) => typeof each?.text === "string") : [];
}
