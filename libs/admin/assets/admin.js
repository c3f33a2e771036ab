/// <reference lib="dom" />
// Conveniences only: every page works without this script.

/** Body parsers limit the number of fields (Express to 1,000), so a longer list is sent as one. */
const PACK_ABOVE = 200;

/** @type {(root: ParentNode, selector: string) => HTMLInputElement[]} */
const inputs = (root, selector) => /** @type {HTMLInputElement[]} */ ([...root.querySelectorAll(selector)]);

/** @type {(root: ParentNode) => HTMLElement[]} */
const optionsIn = (root) => /** @type {HTMLElement[]} */ ([...root.querySelectorAll('[data-option]')]);

/** @param {HTMLFieldSetElement} picker */
function enhancePicker(picker) {
  const name = picker.dataset.picker ?? '';
  const [search] = inputs(picker, '[type=search]');
  const [onlyChosen] = inputs(picker, '[data-only-chosen]');
  const status = picker.querySelector('[role=status]');
  if (!search || !status) return;
  const isPartial = 'partial' in picker.dataset;

  const count = () => {
    const chosen = `${inputs(picker, '[data-option] :checked').length} chosen`;
    const isEmpty = search.value !== '' && optionsIn(picker).every((option) => option.hidden);
    status.textContent = isEmpty ? 'No match' : onlyChosen ? chosen : '';
  };
  const filter = () => {
    const words = isPartial ? [] : search.value.toLowerCase().split(/\s+/);
    for (const option of optionsIn(picker)) {
      const text = option.dataset.option?.toLowerCase() ?? '';
      const isWanted = !onlyChosen?.checked || option.querySelector(':checked');
      option.hidden = !(isWanted && words.every((word) => text.includes(word)));
    }
    count();
  };

  let timer = 0;
  search.addEventListener('input', () => {
    if (!isPartial) return filter();
    window.clearTimeout(timer);
    const failed = () => (status.textContent = 'The search failed');
    timer = window.setTimeout(() => void fetchOptions(picker, search).then(filter, failed), 200);
  });
  search.addEventListener('keydown', (event) => event.key === 'Enter' && event.preventDefault());
  onlyChosen?.addEventListener('change', filter);
  picker.addEventListener('change', count);
  picker.form?.addEventListener('formdata', ({ formData }) => pack(formData, name));
  count();
}

/**
 * Asks for this page with the search in its address, and takes the picker's options from it.
 *
 * @param {HTMLFieldSetElement} picker
 * @param {HTMLInputElement} search
 */
async function fetchOptions(picker, search) {
  const asked = search.value;
  const response = await fetch(`?${new URLSearchParams({ [search.name]: asked }).toString()}`);
  const found = new DOMParser().parseFromString(await response.text(), 'text/html').getElementById(picker.id);
  const list = picker.querySelector('.choices');
  if (!found || !list) throw new Error('The page has no such picker.');
  if (asked !== search.value) return;

  const isKept = (/** @type {Element} */ option) => option.querySelector(':checked, [checked]');
  list.replaceChildren(...optionsIn(list).filter(isKept));
  const present = new Set(inputs(list, 'input').map((input) => input.value));
  for (const input of inputs(found, '[data-option] input')) {
    input.removeAttribute('checked');
    if (!present.has(input.value)) list.append(input.parentElement ?? '');
  }
}

/**
 * @param {FormData} data
 * @param {string} name
 */
function pack(data, name) {
  const values = /** @type {string[]} */ (data.getAll(name));
  if (values.length <= PACK_ABOVE) return;
  data.delete(name);
  data.set(
    `_packed.${name}`,
    values.map((value) => value.replaceAll('%', '%25').replaceAll(' ', '%20')).join(' '),
  );
}

document.documentElement.classList.add('has-script');
for (const picker of document.querySelectorAll('fieldset')) if (picker.dataset.picker) enhancePicker(picker);
for (const all of inputs(document, '[data-tick-all]')) {
  all.addEventListener('change', () => {
    for (const box of inputs(all.form ?? document, '[name=selected]')) box.checked = all.checked;
  });
}
