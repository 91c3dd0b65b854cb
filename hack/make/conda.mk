# Programs that Debian does not ship come from conda-forge. As with the Go
# tools, a link in bin is someone's own copy, and is left alone.

# $(call conda,program,package=version)
define conda
bin/$1: $(if $(shell find bin -name $1 -type l),,hack/make/conda.mk)
	@hack/conda.sh $1 $2
endef

$(eval $(call conda,flux,flux=2.8.8))
$(eval $(call conda,minio,minio-server=2025.01.20.14.49.07))
$(eval $(call conda,traefik,traefik=3.7.1))
