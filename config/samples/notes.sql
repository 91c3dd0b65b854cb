-- The table that rolepolicy.yaml protects. Only its owner can put policies on it.
SET ROLE tenantry;
CREATE TABLE public.notes (tenant_id uuid NOT NULL, body text NOT NULL);
GRANT SELECT, INSERT, UPDATE, DELETE ON public.notes TO app;
