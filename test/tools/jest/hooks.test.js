const { render, screen } = require('@testing-library/react');
const { act, createElement } = require('react');
const { useLiveCount, useValue } = require('tidelog/react');

function Greeting({ store }) {
  const { value } = useValue(store, 'name');
  const { value: count } = useLiveCount(store);
  return createElement('p', null, `${value} of ${count}`);
}

function anotherCopy() {
  let copy;
  jest.isolateModules(() => (copy = require('tidelog')));
  return copy;
}

test.each([
  ['the same', () => require('tidelog')],
  ['another', anotherCopy],
])('a component follows a store from %s copy of the package', async (_, load) => {
  const store = await load().open();
  await store.set('name', 'Ada');
  const { container, unmount } = render(createElement(Greeting, { store }));
  await screen.findByText('Ada of 1');
  await act(() => store.batch(['name', 'other'].map((key) => ({ type: 'set', key, value: 'Bo' }))));
  await screen.findByText('Bo of 2');
  expect(container.textContent).toBe('Bo of 2');
  unmount();
  await store.close();
});
