export type { Choice, Field, Fields } from './forms/field.js';
export type { FieldView, FormView } from './forms/form-view.js';
export { Form, type FormContext, type FormError, type FormErrors } from './forms/form.js';
export type { Catalogue, Translator } from './languages/translator.js';
