// The build inlines these as text.
declare module "*.sql" {
  const text: string;
  export default text;
}
