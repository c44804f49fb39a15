// Takes a scanner's keys wherever the cursor is. A scanner is told from a person by its speed.
const PAUSE_MS = 500;
const SCANNER_MS_A_KEY = 60;
const FEWEST_KEYS = 2;
const TRAVELLER = /TL\d{6}/i;
// What a US keyboard has on each key that is no letter, plain and with Shift. Most scanners come set to it.
const US = {
  Backquote: "`~", Minus: "-_", Equal: "=+", BracketLeft: "[{", BracketRight: "]}", Backslash: "\\|", Semicolon: ";:",
  Quote: "'\"", Comma: ",<", Period: ".>", Slash: "/?", Space: "  ",
  ...Object.fromEntries([...")!@#$%^&*("].map((shifted, digit) => [`Digit${digit}`, digit + shifted])),
};

function onUsKeyboard({ code, key, shiftKey }) {
  const letter = /^Key(.)$/.exec(code)?.[1];
  return (letter ? letter.toLowerCase() + letter : US[code])?.[+shiftKey] ?? key;
}

const isTextBox = (node) => node.matches("input[type=text], input[type=search], input:not([type])");

// Submits the form of `box` for each scan, with the fields `burst` and `keys` that plant.services.floor.scans reads.
export function listenForScans(box) {
  // What has been typed into one field since the last pause.
  let run = null;
  let endedAt = -Infinity;

  function typing(field, at) {
    if (run?.field !== field || at - run.last > PAUSE_MS) {
      run = { field, from: field.selectionStart, first: at, count: 0, keys: "" };
    }
    run.last = Math.max(at, run.last ?? at);
  }

  function end(event) {
    const field = event.target;
    const own = run?.field === field ? run : { count: 0, keys: "" };
    const text = own.count ? field.value.slice(own.from, field.selectionStart) : "";
    const fast = own.count >= FEWEST_KEYS && event.timeStamp - own.first < SCANNER_MS_A_KEY * own.count;
    // Characters that came without a key, as from a tablet's own keyboard, leave `keys` incomplete.
    const keys = (fast || text === field.value) && own.keys.length >= text.length ? own.keys : "";
    if (field !== box && !fast && !TRAVELLER.test(`${field.value} ${keys}`)) return;
    event.preventDefault();
    if (field !== box) {
      box.value = fast ? text : field.value;
      field.value = fast ? field.value.slice(0, own.from) + field.value.slice(field.selectionStart) : "";
      box.focus({ preventScroll: true });
    }
    const { elements } = box.form;
    [elements.burst.value, elements.keys.value] = [fast ? text : "", keys];
    box.form.requestSubmit();
    box.value = elements.burst.value = elements.keys.value = "";
    [run, endedAt] = [null, event.timeStamp];
  }

  document.addEventListener("keydown", (event) => {
    const { key, target } = event;
    if (key === "Enter" || key === "Tab") {
      if (isTextBox(target) && target.value) end(event);
      // Some scanners end with two keys, and the second would press the next button.
      else if (event.timeStamp - endedAt < PAUSE_MS) event.preventDefault();
    } else if (key === "Backspace" || key === "Delete") {
      run = null;
    } else if ((key === "Dead" || /^.$/u.test(key)) && !event.metaKey && (!event.ctrlKey || event.altKey)) {
      if (!isTextBox(target)) {
        if (key === " " || target.matches("textarea, select")) return;
        box.focus({ preventScroll: true });
      }
      typing(document.activeElement, event.timeStamp);
      run.keys += onUsKeyboard(event);
    }
  });

  document.addEventListener("beforeinput", (event) => {
    if (!isTextBox(event.target)) return;
    typing(event.target, event.timeStamp);
    run.count += 1;
  });
}
